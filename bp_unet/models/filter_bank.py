"""Measures of a pulse from fixed random filters, which owe nothing to the sensor that a network learnt on.

Random convolutions, rectified and pooled over time, are strong features for a linear model of a time series
(Dempster, Petitjean and Webb, ROCKET, 2020). The taps are drawn once and stored with the weights.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from bp_unet.models.front_end import spread

FILTERS, TAPS = 24, 7  # at each scale
SAMPLES_A_TAP = (2, 4)  # the scales: at 125 Hz a filter spans 0.11 or 0.22 s, about an upstroke
SAMPLES_A_STEP = 4
_BIAS_SD = 0.5  # against responses with an SD of about 1, so that filters differ in what they let through


def mean_and_sd(x: Tensor) -> Tensor:
    """[batch, 2 * channels] over the time of [batch, channels, time]."""
    mean = x.mean(-1, keepdim=True)
    return torch.cat([mean, spread(x - mean)], 1).flatten(1)


class FilterBank(nn.Module):
    measures = 2 * FILTERS * len(SAMPLES_A_TAP)
    taps: Tensor
    biases: Tensor

    def __init__(self, channels: int) -> None:
        super().__init__()
        random, shape = torch.Generator().manual_seed(0), (len(SAMPLES_A_TAP), FILTERS)
        taps = torch.randn(*shape, channels, TAPS, generator=random)
        self.register_buffer("taps", taps / (channels * TAPS) ** 0.5)
        self.register_buffer("biases", _BIAS_SD * torch.randn(shape, generator=random))

    def forward(self, x: Tensor) -> Tensor:
        """[batch, measures] from the front end's channels."""
        measures = []
        for scale, samples in enumerate(SAMPLES_A_TAP):
            coarse = F.avg_pool1d(x, samples)
            response = F.conv1d(coarse, self.taps[scale], self.biases[scale], SAMPLES_A_STEP // samples)
            measures.append(mean_and_sd(F.relu(response)))
        return torch.cat(measures, 1)
