"""Reading ModelInfo.intervals, which bp_unet.scoring.intervals fits.

    {"coverage": 0.9, "subjects": 6,
     "uncalibrated": {"half_width": [sbp, dbp, map], "mae": [sbp, dbp, map]},
     "calibrated": {"age_s": [...], "half_width": [[sbp, dbp, map], ...], "oldest_seen_s": 3600}}

A part that could not be fitted is absent.
"""

from dataclasses import dataclass

import numpy as np

from bp_unet.model_info import ModelInfo
from data_prep.errors import InputError


@dataclass(frozen=True)
class Evidence:
    """What is known of each estimate when its doubt is assessed."""

    pressures: np.ndarray  # [estimates, 3]: SBP, DBP, MAP
    hr: np.ndarray
    age_s: np.ndarray  # of the newest reading; NaN if uncalibrated
    reading: np.ndarray  # [estimates, 3]: that reading's pressures, or NaN
    readings: np.ndarray  # how many have been taken so far


@dataclass(frozen=True)
class Doubt:
    """NaN where the model stores nothing to tell by."""

    low: np.ndarray  # [estimates, 3]: the 90 % interval
    high: np.ndarray
    p_low: np.ndarray  # the probability that MAP is under 65 mmHg


def assess(info: ModelInfo, evidence: Evidence) -> Doubt:
    widths = half_widths(info, evidence.age_s)
    return Doubt(evidence.pressures - widths, evidence.pressures + widths, np.full(len(widths), np.nan))


def check_intervals(info: ModelInfo) -> None:
    try:
        half_widths(info, np.array([np.nan, 0]))
        if error := typical_error(info):
            np.array([*error, info.intervals["subjects"]], float).reshape(4)
    except (KeyError, TypeError, ValueError, AttributeError) as damage:
        raise InputError(
            f"{info.name}: its intervals are damaged. Copy or export the model again."
        ) from damage


def half_widths(info: ModelInfo, age_s: np.ndarray) -> np.ndarray:
    """[estimates, 3] in mmHg, for calibrations of `age_s` (NaN: none). NaN where the model stores none."""
    widths = np.full((len(age_s), 3), np.nan)
    calibrated = np.isfinite(age_s)
    if "uncalibrated" in info.intervals:
        widths[~calibrated] = info.intervals["uncalibrated"]["half_width"]
    if calibrated.any() and (curve := info.intervals.get("calibrated")):
        ages, knots = np.log1p(age_s[calibrated]), np.log1p(curve["age_s"])
        widths[calibrated] = np.transpose(
            [np.interp(ages, knots, w) for w in np.transpose(curve["half_width"])]
        )
    return widths


def typical_error(info: ModelInfo) -> list[float] | None:
    """The mean absolute error of SBP, DBP and MAP with no calibration, on subjects it did not train on."""
    return info.intervals.get("uncalibrated", {}).get("mae")
