"""What each method makes of one window: the rows its regressors take. No row means no estimate."""

from typing import Any

import numpy as np

from bp_unet.classic.beat_table import BeatMethod, beat_columns
from bp_unet.classic.fiducials.ampd import ampd_peaks
from bp_unet.classic.settings import needs_ecg
from bp_unet.classic.window_cache import remembered
from bp_unet.inference.frames import VERY_SHORT_S, fit_length
from bp_unet.model_info import ModelInfo
from data_prep.signals.filters import fft_band

_ARRIVALS = ("pat_foot_s", "pat_steepest_s", "pat_peak_s")
# In Brites's order, so that the sets of 10 and 24 are the start of the 35.
PULSE_FEATURES = (
    *(*_ARRIVALS, "rr_s", "augmentation_index", "peak_to_inflection_s"),
    *("area_1", "area_2", "area_3", "area_4"),
    *("systolic_s", "diastolic_s", "slope_height", "slope_width_s"),
    *("ab_height", "a_height", "b_height", "ab_width_s", "intensity_ratio", "mean_level"),
    *("b_over_a", "c_over_a", "d_over_a", "e_over_a"),
    *("d_height", "energy_peak_to_c", "energy_peak_to_d", "level_at_c", "slope_at_c", "bcd_over_a"),
    *("peak_to_c_s", "slope_b_to_d", "slope_peak_to_c", "systolic_area", "diastolic_area"),
)
NINE_FEATURES = (
    *("r_height", "ppg_height", "pat_peak_s", "pat_foot_s", "pat_half_height_s"),
    *("systolic_s", "diastolic_s", "hr", "qrs_s"),
)
VECTOR_S, VECTOR_POINTS = 4.0, 625  # Mousavi et al., 2019
_BENT_START_S = 0.5  # the FFT joins a window's ends, which bends the signal there
_BRITES = BeatMethod("wavelet", ("skewness", "template"), arrival_points=())
_LARSEN = BeatMethod("moving_average", ("amplitude_range",), arrival_points=("half_height",))


def _pulse_names(count: int, with_ecg: bool) -> list[str]:
    names = list(PULSE_FEATURES[:count])
    return names if with_ecg else ["beat_s" if n == "rr_s" else n for n in names if n not in _ARRIVALS]


def input_names(settings: dict[str, Any]) -> list[str]:
    if settings["method"] == "whole_beat":
        return [f"sample_{number}" for number in range(VECTOR_POINTS)]
    if settings["method"] == "nine_features":
        return list(NINE_FEATURES)
    return [*_pulse_names(settings["features"], settings["ecg"]), *settings.get("person", ())]


def whole_beat_vector(ppg: np.ndarray, fs: float) -> np.ndarray:
    """[1, 625]: the scaled PPG between its first two peaks, padded with zeros to 4 s."""
    band = fft_band(ppg.astype(float), fs)
    peaks = [peak for peak in ampd_peaks(band, fs) if peak >= _BENT_START_S * fs] if np.ptp(ppg) else []
    if len(peaks) < 2:
        return np.empty((0, VECTOR_POINTS))
    beat = (band[peaks[0] : peaks[1] + 1] - band.min()) / np.ptp(band)
    at = np.arange(VECTOR_POINTS) * (VECTOR_S * fs / VECTOR_POINTS)
    return np.interp(at, np.arange(len(beat)), beat, right=0)[None]


def _good_beats(
    ppg: np.ndarray, ecg: np.ndarray | None, fs: float, method: BeatMethod
) -> dict[str, np.ndarray]:
    beats = beat_columns(ppg, ecg, fs, method)
    good = beats.pop("reason") == ""
    if ecg is not None:
        good &= np.isfinite(beats["r_at_s"])
    return {name: values[good] for name, values in beats.items()}


@remembered
def _beat_rows(ppg: np.ndarray, ecg: np.ndarray | None, fs: float) -> np.ndarray:
    """[beats, 10]: when each starts, then its nine features."""
    beats = _good_beats(ppg, ecg, fs, _LARSEN)
    return np.stack([beats[name] for name in ("foot_at_s", *NINE_FEATURES)], axis=1)


@remembered
def _mean_row(ppg: np.ndarray, ecg: np.ndarray | None, fs: float) -> np.ndarray:
    """[1, features], each averaged over the beats that have it; no row without a good beat."""
    beats = _good_beats(ppg, ecg, fs, _BRITES)
    rows = np.stack([beats[name] for name in _pulse_names(len(PULSE_FEATURES), ecg is not None)], axis=1)
    present = np.isfinite(rows).sum(axis=0)
    mean = np.nansum(rows, axis=0) / np.where(present, present, np.nan)
    return mean[None] if len(rows) else rows


def _filled(ppg: np.ndarray, ecg: np.ndarray | None, info: ModelInfo) -> tuple[np.ndarray, np.ndarray | None]:
    """A recording of too few beats for the methods is filled out, as it is for a network."""
    if len(ppg) >= min(VERY_SHORT_S * info.fs, info.window_samples):
        return ppg, ecg
    filled = fit_length(np.array([ppg] if ecg is None else [ppg, ecg]), info.window_samples, info.fs)
    return filled[0], None if ecg is None else filled[1]


def window_rows(
    settings: dict[str, Any], info: ModelInfo, ppg: np.ndarray, ecg: np.ndarray | None, person: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    """[rows, inputs], and when each row's beat starts if the method works beat by beat."""
    if not needs_ecg(settings):
        ecg = None
    elif ecg is None:
        ecg = np.full(len(ppg), np.nan)
    ppg, ecg = _filled(ppg, ecg, info)
    if settings["method"] == "whole_beat":
        return whole_beat_vector(ppg, info.fs), None
    if settings["method"] == "nine_features":
        rows = _beat_rows(ppg, ecg, info.fs)
        return rows[:, 1:], rows[:, 0]
    rows = _mean_row(ppg, ecg, info.fs)[:, : len(input_names(settings)) - len(person)]
    return np.hstack([rows, np.tile(person, (len(rows), 1))]), None
