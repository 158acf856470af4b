"""Parts that several architectures share."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from bp_unet.models.front_end import standardise

ENVELOPE_SAMPLES = 170  # 1.36 s: a beat at 44 a minute
USUAL_PULSE_SD = 0.7  # of a pressure wave, in units of 25 mmHg: where an untrained LevelHead starts
USUAL_LEVEL_MOMENTUM = 0.05  # the running mean of the level remembers about 20 batches


def conv_block(inputs: int, outputs: int, kernel: int, stride: int = 1) -> nn.Sequential:
    """Convolution, batch norm, ReLU: export folds these into one operator."""
    conv = nn.Conv1d(inputs, outputs, kernel, stride, padding=kernel // 2, bias=False)
    return nn.Sequential(conv, nn.BatchNorm1d(outputs), nn.ReLU())


def repeat_twice(x: Tensor) -> Tensor:
    return F.interpolate(x, scale_factor=2.0, mode="nearest")


def envelope(wave: Tensor) -> tuple[Tensor, Tensor]:
    """The mean top and bottom of a wave, over spans long enough to hold a beat."""
    span = min(ENVELOPE_SAMPLES, int(wave.shape[-1]))
    top, bottom = F.max_pool1d(wave, span), -F.max_pool1d(-wave, span)
    return top.mean(-1, keepdim=True), bottom.mean(-1, keepdim=True)


class PooledUNet(nn.Module):
    """The textbook U: a block a level, max-pooling down, repetition and concatenation up."""

    def __init__(self, inputs: int, widths: Sequence[int], block: Callable[[int, int], nn.Module]) -> None:
        super().__init__()
        self.down = nn.ModuleList(block(a, b) for a, b in pairwise([inputs, *widths]))
        self.up = nn.ModuleList(block(deep + skip, skip) for deep, skip in pairwise(reversed(widths)))

    def forward(self, x: Tensor) -> list[Tensor]:
        """The decoder's features, from the coarsest level to the finest."""
        skips: list[Tensor] = []
        for block in self.down:
            skips.append(block(F.max_pool1d(skips[-1], 2) if skips else x))
        levels = [skips.pop()]
        for block in self.up:
            levels.append(block(torch.cat([repeat_twice(levels[-1]), skips.pop()], 1)))
        return levels


class LevelHead(nn.Module):
    """Gives a wave's shape its mean and spread, from features pooled over the window.

    Shape is easy and level is hard. Kept apart, doubt about the level cannot flatten the pulse.
    A network is surer of its training subjects than it should be of strangers, so outside training
    the level is drawn by the share `shrink` toward the usual one.
    """

    usual: Tensor

    def __init__(self, features: int, dropout: float, shrink: float) -> None:
        super().__init__()
        if not 0 <= shrink <= 1:
            raise ValueError(f"shrink is {shrink}, and must be from 0 to 1")
        self.shrink = shrink
        self.register_buffer("usual", torch.zeros(2))
        self.dropout = nn.Dropout(dropout)
        self.linear = nn.Linear(features, 2)
        nn.init.zeros_(self.linear.weight)
        nn.init.zeros_(self.linear.bias)

    def forward(self, shape: Tensor, pooled: Tensor) -> Tensor:
        if self.training:
            level = self.linear(self.dropout(pooled))
            self.usual.lerp_(level.detach().float().mean(0), USUAL_LEVEL_MOMENTUM)
        else:  # through the weights, so that export folds it away
            kept = 1 - self.shrink
            bias = kept * self.linear.bias + self.shrink * self.usual
            level = F.linear(pooled, kept * self.linear.weight, bias)
        level = level.unsqueeze(-1)
        mean, log_variance = level[:, :1], level[:, 1:]
        return mean + USUAL_PULSE_SD * torch.exp(0.5 * log_variance) * standardise(shape)
