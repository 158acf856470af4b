"""How far to trust each estimate: its 90 % interval, and the probability that the pressure is low.

Both are closed forms of the numbers in ModelInfo.intervals, which bp_unet.scoring.intervals fits:

    {"coverage": 0.9, "subjects": 6,
     "uncalibrated": {"half_width": [sbp, dbp, map], "mae": [sbp, dbp, map], "centre_mmhg": [sbp, dbp, map],
                      "moved": {"unit_mmhg": 10, "power": [sbp, dbp, map]}, "p_low": [c0, c1, c2]},
     "calibrated": {"age_s": [...], "half_width": [[sbp, dbp, map], ...], "oldest_seen_s": 3600,
                    "moved": ..., "p_low": ...}}

An estimate errs more the further it has moved from the naive answer, which is the newest reading, or else
`centre_mmhg`. So the stored half width, interpolated in log age where there is a reading, is multiplied by
`widening`. `p_low` is a logistic function of `low_terms`.

A part that could not be fitted is absent. Models of format 1 have neither "moved" nor "p_low".
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bp_unet.model_info import ModelInfo
from data_prep.errors import InputError

LOW_MAP_MMHG = 65.0  # the usual limit of hypotension in anaesthesia and intensive care

Part = dict[str, Any]  # "uncalibrated" or "calibrated" above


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
    p_low: np.ndarray  # the probability that MAP is under LOW_MAP_MMHG


def widening(pressures: np.ndarray, naive: np.ndarray, unit_mmhg: float, power: Any) -> np.ndarray:
    """[estimates, 3]: 1 for an estimate that is the naive answer, and more the further it has moved."""
    moved_mmhg = np.abs(pressures - naive).mean(axis=1, keepdims=True)
    return (1 + moved_mmhg / unit_mmhg) ** np.broadcast_to(power, 3)


def half_widths(part: Part, pressures: np.ndarray, naive: np.ndarray, age_s: np.ndarray) -> np.ndarray:
    """[estimates, 3] in mmHg."""
    if "age_s" in part:
        ages, knots = np.log1p(age_s), np.log1p(part["age_s"])
        widths = np.transpose([np.interp(ages, knots, curve) for curve in np.transpose(part["half_width"])])
    else:
        widths = np.tile(np.array(part["half_width"], float), (len(age_s), 1))
    return widths * widening(pressures, naive, **part["moved"]) if "moved" in part else widths


def low_terms(pressures: np.ndarray, naive: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """[estimates, 3]: one, and how far MAP lies under the limit and under the naive MAP, in half widths."""
    mean, naive_mean, width = pressures[:, 2], naive[..., 2], widths[:, 2]
    return np.column_stack([np.ones(len(mean)), (LOW_MAP_MMHG - mean) / width, (naive_mean - mean) / width])


def assess(info: ModelInfo, evidence: Evidence) -> Doubt:
    widths = np.full(evidence.pressures.shape, np.nan)
    p_low = np.full(len(widths), np.nan)
    has_reading = np.isfinite(evidence.age_s)
    for name, rows in (("uncalibrated", ~has_reading), ("calibrated", has_reading)):
        part = info.intervals.get(name)
        if not part or not rows.any():
            continue
        pressures = evidence.pressures[rows]
        naive = evidence.reading[rows] if name == "calibrated" else np.array(part.get("centre_mmhg", np.nan))
        widths[rows] = half_widths(part, pressures, naive, evidence.age_s[rows])
        if "p_low" in part:
            log_odds = low_terms(pressures, naive, widths[rows]) @ part["p_low"]
            p_low[rows] = (1 + np.tanh(log_odds / 2)) / 2  # the logistic function, which cannot overflow
    return Doubt(evidence.pressures - widths, evidence.pressures + widths, p_low)


def check_intervals(info: ModelInfo) -> None:
    """Assess one estimate of each kind, so that damage shows when a model is loaded."""
    pressures = np.tile([120.0, 70.0, 85.0], (2, 1))
    try:
        assess(info, Evidence(pressures, np.full(2, 60.0), np.array([np.nan, 0]), pressures, np.arange(2)))
        if error := typical_error(info):
            np.array([*error, info.intervals["subjects"]], float).reshape(4)
    except (LookupError, TypeError, ValueError, AttributeError) as damage:
        raise InputError(
            f"{info.name}: its intervals are damaged. Copy or export the model again."
        ) from damage


def typical_error(info: ModelInfo) -> list[float] | None:
    """The mean absolute error of SBP, DBP and MAP with no calibration, on subjects it did not train on."""
    return info.intervals.get("uncalibrated", {}).get("mae")
