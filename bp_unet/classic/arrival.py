"""Pressure from pulse arrival time, fitted to one subject's own readings (Rajakumar, 2019)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bp_unet.classic.beat_table import ARRIVAL_POINTS, BeatMethod, beat_columns
from bp_unet.classic.window_cache import remembered
from bp_unet.model_info import PRESSURES, ModelInfo

MIN_READINGS = 3  # a line through two points would fit their noise exactly
_MOST_CHANGE_S = 0.15  # pressure cannot move arrival this far; a slipped beat or a channel delay can
LAWS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "log": lambda pat_s: np.log(np.where(pat_s > 0, pat_s, np.nan)),
    "linear": lambda pat_s: pat_s,
    "inverse": lambda pat_s: 1 / np.where(pat_s > 0, pat_s, np.nan),
}
RAJAKUMAR = BeatMethod(rules=(), r_detector="envelope")


@remembered
def _arrivals_s(ppg: np.ndarray, ecg: np.ndarray | None, fs: float) -> np.ndarray:
    """The window's median arrival time at each of ARRIVAL_POINTS."""
    beats = beat_columns(ppg, ecg, fs, RAJAKUMAR)
    times_s = [beats[f"pat_{point}_s"] for point in ARRIVAL_POINTS]
    return np.array([np.nanmedian(pat_s) if np.isfinite(pat_s).any() else np.nan for pat_s in times_s])


@dataclass
class ArrivalEstimator:
    info: ModelInfo
    settings: dict[str, Any]

    def measure(self, ppg: np.ndarray, ecg: np.ndarray | None) -> np.ndarray:
        """Each window's median arrival time in seconds; NaN where no pulse has its R peak."""
        if ecg is None:
            return np.full(len(ppg), np.nan)
        point = ARRIVAL_POINTS.index(self.settings["point"])
        return np.array([_arrivals_s(p, e, self.info.fs)[point] for p, e in zip(ppg, ecg, strict=True)])

    def from_readings(
        self, measures: np.ndarray, reading_measures: np.ndarray, reading_bp: np.ndarray
    ) -> np.ndarray:
        """[windows, 3] by pressure = a * law(arrival) + b, with a and b by least squares on the readings."""
        law = LAWS[self.settings["law"]]
        unknown = np.full((len(measures), len(PRESSURES)), np.nan)
        usable = np.isfinite(law(reading_measures)) & np.isfinite(reading_bp).all(axis=1)
        if not usable.any():
            return unknown
        usual_s = np.quantile(reading_measures[usable], 0.5, method="nearest")
        usable &= np.abs(reading_measures - usual_s) < _MOST_CHANGE_S
        if usable.sum() < MIN_READINGS:
            return unknown

        x, y = law(reading_measures[usable]), reading_bp[usable]
        # Readings that all share one arrival time say nothing of the slope, and give their mean.
        spread = x - x.mean()
        slope = spread @ y / (spread @ spread) if np.ptp(x) > 1e-9 else np.zeros(len(PRESSURES))
        near = np.where(np.abs(measures - usual_s) < _MOST_CHANGE_S, measures, np.nan)
        return y.mean(axis=0) + np.outer(law(near) - x.mean(), slope)
