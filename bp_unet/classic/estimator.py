"""A fitted classic method that is the same for everyone: windows in, pressures out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bp_unet.classic.inputs import window_rows
from bp_unet.classic.regressors import Stage
from bp_unet.model_info import PRESSURES, ModelInfo


@dataclass
class ClassicEstimator:
    info: ModelInfo
    settings: dict[str, Any]
    projections: list[Stage]  # applied in turn
    regressors: list[Stage]  # side by side

    def from_rows(self, rows: np.ndarray) -> np.ndarray:
        for projection in self.projections:
            rows = projection(rows)
        return np.hstack([regressor(rows) for regressor in self.regressors])

    def pressures(
        self, ppg: np.ndarray, ecg: np.ndarray | None, person: np.ndarray | None = None
    ) -> np.ndarray:
        """[windows, 3] for finite `ppg` [windows, samples]; NaN where a window has no usable beat."""
        if person is None:
            person = np.full((len(ppg), len(self.info.person)), np.nan)
        rows = [
            window_rows(self.settings, self.info, ppg[at], None if ecg is None else ecg[at], person[at])[0]
            for at in range(len(ppg))
        ]
        counts = np.array([len(own) for own in rows], int)
        pressures = np.full((len(ppg), len(PRESSURES)), np.nan)
        if counts.any():
            firsts = (np.cumsum(counts) - counts)[counts > 0]
            totals = np.add.reduceat(self.from_rows(np.concatenate(rows)), firsts)
            pressures[counts > 0] = totals / counts[counts > 0, None]
        return pressures
