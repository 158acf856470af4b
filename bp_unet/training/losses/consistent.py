"""A loss that also asks for the same pressures whatever filters the PPG went through.

Filtered examples alone leave a network free to read a filter's ringing as pressure, so long as it is right
on average. Here every frame is shown twice, as it is and through a random chain of filters. Both waves are
held to the reference, and their SBP and DBP to each other.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from bp_unet.models.blocks import envelope
from bp_unet.models.wave_network import UNIT_MMHG, WaveNetwork
from bp_unet.training.frames.filter_chains import through_random_filters
from bp_unet.training.losses.wave import WaveLoss


@dataclass(frozen=True)
class ConsistentLoss(WaveLoss):
    consistency_weight: float = 0.0

    def of_batch(self, network: WaveNetwork, batch: dict[str, Tensor]) -> Tensor:
        # One pass for both views: batch norms of their own would hide the difference between them.
        both = {name: torch.cat([rows, rows]) for name, rows in batch.items()}
        both["ppg"] = torch.cat([batch["ppg"], _filtered(batch["ppg"], network.fs)])
        abp = both.pop("abp")
        waves = network.waves(**both)
        plain, filtered = torch.cat(envelope(waves[0].float()), -1).chunk(2)
        return self(waves, abp) + self.consistency_weight * (plain - filtered).abs().mean() / UNIT_MMHG


def _filtered(ppg: Tensor, fs: float) -> Tensor:
    # Seeded from torch, whose state a resumed run restores.
    rng = np.random.default_rng(int(torch.randint(2**31, ())))
    return torch.from_numpy(through_random_filters(ppg.float().cpu().numpy(), fs, rng)).to(ppg)
