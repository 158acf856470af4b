"""Giving a wave's shape a chosen SBP, DBP and MAP, so that measuring the wave gives them back.

A device can then take the pressures from a network's head and skip its decoder. The shape is scaled until its
feet lie at 0 and its peaks at 1 on average. Adding a multiple of x (1 - x) leaves those two in place and
moves the mean to where MAP belongs. Beats are found with pooling alone, which any runtime has.
"""

import torch
from torch import Tensor
from torch.nn import functional as F

from bp_unet.models.front_end import standardise

STEP = 4  # samples pooled before the search for peaks, to make it cheap
REACH_S = 0.3  # a peak is the highest point this far either way: past the dicrotic wave, short of a beat
FADE = 0.02  # in SDs. A peak's weight fades over this depth, so that rounding cannot tip it in or out
NEAR_TOP = 0.35  # share of the way from the mean to the highest peak that any peak must reach
MAX_BEND = 1.0  # past this, a higher point of the shape could come out lower
TINY = 1e-6


def _mean_peak(x: Tensor, fs: float) -> Tensor:
    """[batch, 1, 1], for a standardised `x`. Peaks within reach of an end may be cut, and are left out."""
    coarse = F.max_pool1d(x, STEP)
    steps = int(coarse.shape[-1])
    reach = max(1, min(round(REACH_S * fs / STEP), steps // 4))
    inner = coarse[..., reach : steps - reach]
    top = inner.amax(-1, keepdim=True)
    bar = torch.maximum(F.max_pool1d(coarse, 2 * reach + 1, stride=1), NEAR_TOP * top)
    weight = torch.relu(inner - bar + FADE)
    # As a shortfall from the top, so that with no peak at all the top is the answer.
    return top - (weight * (top - inner)).mean(-1, keepdim=True) / (weight.mean(-1, keepdim=True) + TINY)


def _tapered_mean(x: Tensor) -> Tensor:
    """The mean over time, in which the broken beats at the ends count for little."""
    coarse = F.avg_pool1d(x, STEP)
    steps = int(coarse.shape[-1])
    place = (torch.arange(steps, device=x.device) + 0.5) / steps
    taper = place * (1 - place)
    return (coarse * (taper / taper.mean())).mean(-1, keepdim=True)


def draw_wave(shape: Tensor, pressures: Tensor, fs: float) -> Tensor:
    """`shape` is [batch, 1, samples] in any unit, and `pressures` [batch, 3]: SBP, DBP and MAP."""
    sbp, dbp, mean = (pressures[:, None, at : at + 1] for at in range(3))
    shape = standardise(shape)
    peak, foot = _mean_peak(shape, fs), -_mean_peak(-shape, fs)
    x = (shape - foot) / (peak - foot + TINY)
    bulge = (x * (1 - x)).clamp(min=-0.25)  # an outsize beat is not bent back on itself
    missing = (mean - dbp) / (sbp - dbp) - _tapered_mean(x)
    bend = (missing / _tapered_mean(bulge).clamp(min=0.01)).clamp(-MAX_BEND, MAX_BEND)
    return dbp + (sbp - dbp) * (x + bend * bulge)
