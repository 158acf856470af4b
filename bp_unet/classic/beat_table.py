"""One row a heartbeat: its fiducial points, its features, and whether it passes the quality rules."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from bp_unet.classic.fiducials.ecg_points import find_ecg_points
from bp_unet.classic.fiducials.pairing import pair_beats
from bp_unet.classic.fiducials.pulse_points import Pulses, find_pulses, matched_filter_point, slope_sum_point
from bp_unet.classic.fiducials.search import FINE_FS, value_at
from bp_unet.classic.shape_features import shape_features
from data_prep.quality import published as quality
from data_prep.signals.clipped_peaks import repair_clipped_peaks
from data_prep.signals.filters import wavelet

BLOCK_S, MARGIN_S = 300.0, 10.0  # long signals are taken in overlapping blocks, to bound memory
_BORDER_S = 1.0  # two blocks may place the same peak on either side of their border
ARRIVAL_POINTS = ("half_height", "slope_sum", "matched_filter")
_PULSE_POINTS = ("foot", "steepest", "peak", "notch", "inflection", "diastolic_peak", "end", *"abcde")

BASELINES: dict[str, Callable[[np.ndarray, float], np.ndarray]] = {
    "none": lambda ppg, fs: ppg,
    "wavelet": lambda ppg, fs: wavelet(ppg, fs, drop_below_hz=0.98),
    "moving_average": quality.remove_moving_average,
}


@dataclass(frozen=True)
class BeatMethod:
    """What the papers do differently on the way to their beats."""

    baseline: str = "none"
    rules: tuple[str, ...] = ("skewness", "template")
    r_detector: str = "pan_tompkins"
    arrival_points: tuple[str, ...] = ARRIVAL_POINTS


def _reasons(
    pulses: Pulses, ppg: np.ndarray, cleaned: np.ndarray, fs: float, rules: tuple[str, ...]
) -> np.ndarray:
    """The first rule that each beat breaks, or ""."""
    peak = pulses.peak * fs / FINE_FS
    tests = {
        "skewness": lambda: value_at(quality.negative_skewness(cleaned, fs), peak) > 0,
        "template": lambda: quality.off_template_beats(pulses.wave, FINE_FS, pulses.foot, pulses.end),
        "amplitude_range": lambda: value_at(quality.out_of_range(ppg, fs, "ppg"), peak) > 0,
    }
    return np.select([tests[rule]() for rule in rules], list(rules), "") if rules else np.full(len(peak), "")


def _ecg_columns(
    ecg: np.ndarray, fs: float, pulses: Pulses, usable: np.ndarray, method: BeatMethod
) -> dict[str, np.ndarray]:
    found = find_ecg_points(ecg, fs, method.r_detector)
    own = pair_beats(found.r_s, pulses.steepest / FINE_FS)
    if "amplitude_range" in method.rules:
        unsteady = quality.out_of_range(np.nan_to_num(ecg, posinf=0, neginf=0), fs, "ecg")
        own[value_at(unsteady, value_at(found.r_s, own) * fs) > 0] = np.nan
    r_s, q_s, s_s = (value_at(times_s, own) for times_s in (found.r_s, found.q_s, found.s_s))
    points = {"foot": pulses.foot, "steepest": pulses.steepest, "peak": pulses.peak}
    finders = {
        "half_height": lambda: pulses.half_height,
        "slope_sum": lambda: slope_sum_point(pulses),
        "matched_filter": lambda: matched_filter_point(pulses, usable),
    }
    points |= {name: finders[name]() for name in method.arrival_points}
    # The interval counts only if the next pulse has the next R peak, or a missed one would double it.
    rr_s = np.where(np.diff(own, append=np.nan) == 1, np.diff(r_s, append=np.nan), np.nan)
    return {
        "r_at_s": r_s,
        "q_at_s": q_s,
        "s_at_s": s_s,
        "rr_s": rr_s,
        "qrs_s": s_s - q_s,
        "r_height": value_at(found.r_height, own),
        **{f"pat_{name}_s": point / FINE_FS - r_s for name, point in points.items()},
    }


def beat_columns(
    ppg: np.ndarray, ecg: np.ndarray | None, fs: float, method: BeatMethod
) -> dict[str, np.ndarray]:
    """The columns of `beat_table` for a signal short enough to take whole, such as a window."""
    if len(ppg) < fs:  # too short for the filters; a flat second gives the same columns and no rows
        ppg, ecg = np.zeros(round(fs) + 1), None if ecg is None else np.zeros(round(fs) + 1)
    ppg = repair_clipped_peaks(ppg.astype(float), fs)
    cleaned = BASELINES[method.baseline](ppg - ppg.mean(), fs)
    pulses = find_pulses(cleaned if np.ptp(ppg) else np.zeros(len(ppg)), fs)
    reason = _reasons(pulses, ppg, cleaned, fs, method.rules)
    at_foot, at_peak = (value_at(ppg, point * fs / FINE_FS) for point in (pulses.foot, pulses.peak))
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = {
            **{f"{name}_at_s": getattr(pulses, name) / FINE_FS for name in _PULSE_POINTS},
            **shape_features(pulses),
            "intensity_ratio": np.where(at_foot > 0, at_peak / at_foot, np.nan),
        }
    if ecg is not None:
        columns |= _ecg_columns(ecg, fs, pulses, reason == "", method)
    return {"reason": reason, **{name: np.where(np.isinf(v), np.nan, v) for name, v in columns.items()}}


def beat_table(
    ppg: np.ndarray, ecg: np.ndarray | None, fs: float, method: BeatMethod | None = None, start_s: float = 0.0
) -> pd.DataFrame:
    """The whole beats of finite 1-D `ppg`, which begins at `start_s`. ECG columns come only with `ecg`."""
    blocks = 1 + len(ppg) // round(BLOCK_S * fs)
    edges = (np.arange(blocks + 1) * len(ppg) // blocks).tolist()
    margin = round(MARGIN_S * fs)
    tables = []
    taken_to_s = -np.inf
    for first, stop in pairwise(edges):
        block = slice(max(0, first - margin), stop + margin)
        columns = beat_columns(ppg[block], None if ecg is None else ecg[block], fs, method or BeatMethod())
        for name in columns:
            if name.endswith("_at_s"):
                columns[name] += start_s + block.start / fs
        # Carrying on from the last beat taken, so that one on the border is neither lost nor doubled.
        earliest_s = max(taken_to_s, start_s + first / fs - _BORDER_S)
        own = (columns["peak_at_s"] > earliest_s) & (columns["peak_at_s"] < start_s + stop / fs)
        taken_to_s = columns["end_at_s"][own].max(initial=taken_to_s)
        tables.append({name: values[own] for name, values in columns.items()})
    return pd.DataFrame({name: np.concatenate([table[name] for table in tables]) for name in tables[0]})
