"""What the monitor's C needs worked out for one model: the sizes of its arrays, filter taps and doubt."""

import math
from typing import Any

import numpy as np

from bp_unet.inference.frames import OVERLAP_S, fade_in
from bp_unet.inference.pairing import REACH_S
from bp_unet.inference.stream import MIN_FRAME_S, TAIL_S
from bp_unet.model_info import ModelInfo
from data_prep.quality.slope import LONGEST_PERIOD_S, thinning
from data_prep.readers.request import MAX_FS, MIN_FS
from data_prep.signals import filters
from data_prep.signals.beats import REFRACTORY_S, TYPICAL_STEP_S
from data_prep.signals.resample import SINC_LOBES, low_pass_taps

SINC_PHASES = 16  # between them the filter is interpolated, which errs by under 0.5 % at half the rate
_ROUNDING_SAMPLES = 2  # of the sensor, by which whole samples can lengthen a frame
_FILTER_FRAMES = 3  # no PPG filter needs more room than this many frames


def sizes(info: ModelInfo) -> dict[str, tuple[int, str]]:
    """Each with its meaning."""
    frame = max(info.window_samples, round(MIN_FRAME_S * info.fs))
    longest = frame + math.ceil((TAIL_S - OVERLAP_S + _ROUNDING_SAMPLES / MIN_FS) * info.fs)
    longest_s, factor = longest / info.fs, thinning(info.fs)
    filter_floats = 2 if info.ppg_filter == "none" else _FILTER_FRAMES * longest
    return {
        "MIN_FS_HZ": (int(MIN_FS), "of a sensor"),
        "MAX_FS_HZ": (int(MAX_FS), "of a sensor"),
        "REACH_S": (int(REACH_S), "how far from a cuff reading its PPG may lie"),
        "LEAST_HOP_S": (int(frame / info.fs - OVERLAP_S), "an ordinary window, rounded down"),
        "FRAME_SAMPLES": (frame, "an ordinary window and its overhang, at the model's rate"),
        "LONGEST_FRAME": (longest, "the last frame of a block"),
        "SINC_TAPS": (2 * SINC_LOBES, "of the filter that changes the rate"),
        "THINNING": (factor, "samples of PPG to one of its slope"),
        "LONGEST_SLOPE": (longest // factor, "in samples"),
        "MOST_LAGS": (round(LONGEST_PERIOD_S * info.fs / factor), "of the slope's autocorrelation"),
        "MOST_BEATS": (math.ceil(longest_s / REFRACTORY_S) + 1, "in a frame"),
        "MOST_TYPICAL_STEPS": (math.ceil(longest_s / TYPICAL_STEP_S), "in a frame"),
        "FILTER_FLOATS": (filter_floats, "of room for the model's own PPG filter"),
    }


def sinc_table() -> np.ndarray:
    """[SINC_PHASES + 1, taps]: row p weighs the samples around a position p / SINC_PHASES after one."""
    taps = SINC_PHASES * low_pass_taps(SINC_PHASES, 1)
    phase, tap = np.ogrid[: SINC_PHASES + 1, : 2 * SINC_LOBES]
    return taps[(tap + 1) * SINC_PHASES - phase]


def _filter_tables(name: str, fs: float) -> dict[str, Any]:
    if name == "fir":
        return {"FIR_TABLE": filters.equiripple_taps(fs)}
    if name == "butter_arpls":
        return {"BUTTERWORTH_TABLE": filters.butterworth_sections(fs)}
    if name == "wavelet":
        import pywt

        wavelet = pywt.Wavelet(filters.WAVELET)
        return {
            "WAVELET_LOW_TABLE": wavelet.dec_lo,
            "WAVELET_HIGH_TABLE": wavelet.dec_hi,
            "WAVELET_LEVELS": filters.wavelet_levels(fs),
        }
    return {}


def signal_tables(info: ModelInfo) -> dict[str, Any]:
    fade = fade_in(min(round(OVERLAP_S * info.fs), info.window_samples // 4))
    return {
        "SINC_PHASES": SINC_PHASES,
        "SINC_TABLE": sinc_table(),
        "FADE_SAMPLES": len(fade),
        "FADE_TABLE": fade,
        **_filter_tables(info.ppg_filter, info.fs),
    }


def _doubt_table(part: dict[str, Any]) -> list[Any]:
    """The members of `doubt_table` in bp_doubt.c, in order."""

    def three(values: Any) -> np.ndarray:
        return np.broadcast_to(np.array(values, float), 3)

    log_ages = np.log1p(np.array(part.get("age_s", [0]), float))
    half_widths = np.array(part.get("half_width", three(np.nan)), float).reshape(-1, 3)
    moved = part.get("moved", {"unit_mmhg": np.nan, "power": 0})
    return [
        len(log_ages),
        log_ages,
        half_widths,
        three(part.get("centre_mmhg", np.nan)),
        float(moved["unit_mmhg"]),
        three(moved["power"]),
        three(part.get("p_low", np.nan)),
    ]


def doubt_tables(before_cuff: ModelInfo, with_cuff: ModelInfo) -> dict[str, Any]:
    calibrated = _doubt_table(with_cuff.intervals.get("calibrated") or {})
    return {
        "DOUBT_MOST_AGES": calibrated[0],
        "DOUBT_UNCALIBRATED": _doubt_table(before_cuff.intervals.get("uncalibrated") or {}),
        "DOUBT_CALIBRATED": calibrated,
    }
