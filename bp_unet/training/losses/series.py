"""The loss for batches of series_source.py. Distances are in units of UNIT_MMHG, as in wave.py."""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor

from bp_unet.models.change import MAP_SHARE_LIMITS, ChangeNetwork
from bp_unet.models.cuff_network import MIN_PULSE_PRESSURE_MMHG
from bp_unet.models.front_end import standardise
from bp_unet.models.wave_network import UNIT_MMHG, WaveNetwork
from bp_unet.training.frames.series_source import SeriesSource
from data_prep.errors import InputError

# SBP moves about twice as far as DBP, and the three should count alike.
PRESSURE_WEIGHTS = (0.7, 1.3, 1.0)


def _map_share(pressures: Tensor) -> Tensor:
    sbp, dbp, mean = pressures.unbind(-1)
    return ((mean - dbp) / (sbp - dbp).clamp(min=MIN_PULSE_PRESSURE_MMHG)).clamp(*MAP_SHARE_LIMITS)


def _answers(network: ChangeNetwork, features: Tensor, batch: dict[str, Tensor]) -> Tensor:
    """[series, questions, 3], from the `features` [series, windows, F]."""
    measured = _map_share(batch["reading"])
    share = torch.where(measured.isnan(), features[..., -1], measured)
    at_readings = torch.cat([features[..., :-1], share[..., None]], -1)

    given = torch.arange(len(features), device=features.device).view(-1, 1, 1), batch["given"]
    cuff = torch.cat([batch["reading"][given][..., :2], batch["age_s"][..., None]], -1)
    now, then = features[:, batch["asked"], None], at_readings[given]
    answers = network.pressures(now.flatten(0, 1), then.flatten(0, 1), cuff.flatten(0, 1))
    return answers.view(len(features), -1, 3)


@dataclass(frozen=True)
class SeriesLoss:
    """See conf/loss/series.yaml."""

    pressure_weight: float = 2.0
    shape_weight: float = 4.0
    uncalibrated_weight: float = 0.3
    map_share_weight: float = 0.5

    source: ClassVar[type[SeriesSource]] = SeriesSource

    def check(self, network: WaveNetwork) -> None:
        if not isinstance(network, ChangeNetwork):
            raise InputError(
                "loss=series trains only model=calibrated with model.head=change. Use another loss."
            )

    def of_batch(self, network: ChangeNetwork, batch: dict[str, Tensor]) -> Tensor:
        series, windows, samples = batch["ppg"].shape
        levels, features = network.describe(batch["ppg"].reshape(-1, 1, samples))
        reference = batch["reference"].flatten(0, 1)

        answers = _answers(network, features.view(series, windows, -1), batch)
        errors = (answers - batch["personal"][:, batch["asked"]]).abs() * answers.new_tensor(PRESSURE_WEIGHTS)
        weight = batch["weight"][:, None] * (batch["age_s"][..., 0] >= 0)
        calibrated_mmhg = (weight * errors.mean(-1)).sum() / weight.sum().clamp(min=1e-6)

        uncalibrated_mmhg = (network.uncalibrated(features) - reference).abs().mean()
        share_error = (features[:, -1] - _map_share(reference)).abs().mean()
        shape = network.body.decode([level[::windows] for level in levels])
        correlation = (standardise(shape.float()) * standardise(batch["abp"])).mean()
        return (
            self.pressure_weight * calibrated_mmhg / UNIT_MMHG
            + self.uncalibrated_weight * uncalibrated_mmhg / UNIT_MMHG
            + self.map_share_weight * share_error
            + self.shape_weight * (1 - correlation)
        )
