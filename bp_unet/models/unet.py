"""The default network: a small U-Net that does all its work at a quarter of the rate or less."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from bp_unet.models.blocks import LevelHead, conv_block, repeat_twice

STEM_STRIDE = 4


class UNet(nn.Module):
    """A strided encoder, an additive decoder for the pulse's shape, and a pooled head for its level."""

    def __init__(
        self,
        in_channels: int,
        widths: Sequence[int] = (16, 32, 32, 48),
        kernel: int = 5,
        dropout: float = 0.5,
        shrink: float = 0.0,
    ) -> None:
        super().__init__()
        self.widths = tuple(widths)
        self.down = nn.ModuleList([conv_block(in_channels, widths[0], 2 * STEM_STRIDE + 1, STEM_STRIDE)])
        self.down.extend(conv_block(a, b, kernel, 2) for a, b in pairwise(widths))
        self.bottleneck: nn.Module = conv_block(widths[-1], widths[-1], kernel)
        # The wave has little above 10 Hz, so the decoder stops early and writes many samples a step.
        self.narrow = nn.Conv1d(widths[-1], widths[-2], 1)
        self.up = conv_block(widths[-2], widths[-2], kernel)
        step_samples = STEM_STRIDE * 2 ** (len(widths) - 2)
        self.to_samples = nn.Conv1d(widths[-2], step_samples, kernel, padding=kernel // 2)
        self.level = LevelHead(sum(widths[1:]) + widths[-1], dropout, shrink)

    def encode(self, x: Tensor) -> list[Tensor]:
        """Features at each level, finest first, and last the bottleneck's."""
        levels = []
        for block in self.down:
            x = block(x)
            levels.append(x)
        return [*levels, self.bottleneck(x)]

    def pool(self, levels: list[Tensor]) -> Tensor:
        return torch.cat([level.mean(-1) for level in levels[1:]], 1)

    def decode(self, levels: list[Tensor]) -> Tensor:
        x = self.up(repeat_twice(self.narrow(levels[-1])) + levels[-3])
        return self.to_samples(x).transpose(1, 2).flatten(1).unsqueeze(1)

    def from_levels(self, levels: list[Tensor]) -> Tensor:
        return self.level(self.decode(levels), self.pool(levels))

    def forward(self, x: Tensor) -> Tensor:
        return self.from_levels(self.encode(x))
