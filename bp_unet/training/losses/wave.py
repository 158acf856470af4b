"""The training loss. Distances are in units of UNIT_MMHG, so that the weights are of order one."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import functional as F

from bp_unet.models.blocks import envelope
from bp_unet.models.front_end import standardise
from bp_unet.models.wave_network import UNIT_MMHG


def _smooth_pressures(wave: Tensor) -> Tensor:
    """A differentiable form of SBP, DBP and MAP. Every reported figure uses the beat-wise ones."""
    return torch.cat([*envelope(wave), wave.mean(-1, keepdim=True)], -1)


@dataclass(frozen=True)
class WaveLoss:
    """The distance between two waves, plus weighted terms for their pressures, shapes and coarser estimates.

    A network in doubt about the level lowers the plain distance by flattening its pulse. The pressure term
    charges it for the SBP and DBP that this loses, and the shape term, one minus the correlation, does not
    depend on the level at all.
    """

    distance: str = "l1"
    pressure_weight: float = 0.0
    shape_weight: float = 0.0
    deep_weight: float = 0.0

    def _apart(self, estimate: Tensor, reference: Tensor) -> Tensor:
        error = (estimate - reference) / UNIT_MMHG
        return (error.abs() if self.distance == "l1" else error.square()).mean()

    def __call__(self, waves: list[Tensor], abp: Tensor) -> Tensor:
        """`waves` is the estimate in mmHg, then any coarser estimates."""
        wave, *coarser = (w.float() for w in waves)
        loss = self._apart(wave, abp)
        if self.pressure_weight:
            loss = loss + self.pressure_weight * self._apart(_smooth_pressures(wave), _smooth_pressures(abp))
        if self.shape_weight:
            loss = loss + self.shape_weight * (1 - (standardise(wave) * standardise(abp)).mean())
        for rough in coarser:
            target = F.avg_pool1d(abp, abp.shape[-1] // rough.shape[-1])
            loss = loss + self.deep_weight / len(coarser) * self._apart(rough, target)
        return loss
