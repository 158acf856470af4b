"""An epoch's validation score. See bp_unet.scoring.run_score for its definition."""

import math

import numpy as np
import torch
from pytorch_lightning.strategies import Strategy
from torch import Tensor

from bp_unet.model_info import PRESSURES, ModelInfo
from bp_unet.scoring.run_score import SCORE_SUMS, run_score, score_sums, wave_correlation, wave_estimates
from data_prep.signals.pressure import window_pressures

SCORE = "val_score"
# Logged for an epoch that answers no window, so that it ranks last. NaN would end training early.
NO_ANSWER_SCORE = 100.0
EXAMPLE_WAVES = 4


def _array(tensor: Tensor) -> np.ndarray:
    return tensor.float().cpu().numpy()


class Validation:
    """Adds up each subject's errors over one process's batches."""

    def __init__(self, info: ModelInfo, subjects: int) -> None:
        self._fs, self._map_method, self._subjects = info.fs, info.map_method, subjects
        self._sums = np.zeros((SCORE_SUMS, subjects))
        self.examples: np.ndarray | None = None  # [2, waves, samples]: a few estimates and their references

    def add(self, estimated: Tensor, batch: dict[str, Tensor]) -> None:
        wave, true_wave = _array(estimated[:, 0]), _array(batch["abp"][:, 0])
        if "pressures" in batch:  # some are cuff readings, which have no wave
            reference = _array(batch["pressures"])
        else:
            reference = window_pressures(true_wave, self._fs, self._map_method)[:, :3]
        self._sums += score_sums(
            wave_estimates(wave, self._fs, self._map_method),
            reference,
            _array(batch["naive"]),
            wave_correlation(wave, true_wave),
            batch["subject"].cpu().numpy(),
            self._subjects,
            _array(batch["weight"]),
        )
        if self.examples is None:
            self.examples = np.stack([wave, true_wave])[:, :: math.ceil(len(wave) / EXAMPLE_WAVES)]

    def figures(self, strategy: Strategy) -> dict[str, float]:
        """Over all processes, as Python floats. Lightning keeps those as float32, which Apple's GPUs need."""
        own = torch.as_tensor(self._sums, dtype=torch.float32, device=strategy.root_device)
        scores = run_score(_array(strategy.reduce(own, reduce_op="sum")).astype(float))
        figures = {f"val_{name}_mae": scores[f"{name}_mae"] for name in PRESSURES}
        figures["val_wave_r"] = scores["wave_r"]
        figures[SCORE] = scores["score"] if math.isfinite(scores["score"]) else NO_ANSWER_SCORE
        return {name: float(value) for name, value in figures.items()}
