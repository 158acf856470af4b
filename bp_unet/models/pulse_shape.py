"""Fixed measures of a pulse's shape. Having no weights, they cannot memorise a patient."""

import torch
from torch import Tensor

MOMENTS = 12
SPIKE_LIMIT = 3  # in standard deviations: samples are squashed to this, so one spike cannot set a moment
SIGN_SHARPNESS = 3  # of the tanh that stands in for a sample's sign


def moments(x: Tensor) -> Tensor:
    """[batch, MOMENTS] from the front end's PPG and two derivatives, each of unit spread.

    They follow heart rate, the steepness of the upstroke, and how long the pulse stays high.
    """
    soft = x / torch.sqrt(1 + x * x / SPIKE_LIMIT**2)
    ppg, slope, curve = soft[:, :1], soft[:, 1:2], soft[:, 2:]
    skew = soft * soft * soft
    bulk = x.abs()  # small where a signal's energy lies in brief peaks
    time_above_zero = torch.tanh(SIGN_SHARPNESS * x)
    crossed = ppg * curve, ppg * slope * slope, ppg * ppg * curve
    return torch.cat([measure.mean(-1) for measure in (skew, bulk, time_above_zero, *crossed)], 1)
