"""The standards for cuff devices: AAMI / ISO 81060-2, BHS and IEEE 1708. ISO 81060-3 has its own file.

The limits come from secondary sources, not from the standards' own text. Meeting them on recorded data is no
validation: each standard also prescribes its own study.
"""

from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

TOO_FEW = "too few subjects"
MIN_SUBJECTS = {"iso_81060_2": 85, "bhs": 85, "ieee_1708": 85, "iso_81060_3": 30}

# ISO 81060-2. Criterion 1 limits the errors of single pairs, and criterion 2 the subjects' mean errors.
MIN_PAIRS = 255
MAX_BIAS_MMHG, MAX_SD_MMHG = 5, 8
TOLERABLE_MMHG, TOLERABLE_SHARE = 10, 0.85

# BHS: the least percentage of errors within each size, for each grade.
BHS_SIZES_MMHG = (5, 10, 15)
BHS_GRADES = {"A": (60, 85, 95), "B": (50, 75, 90), "C": (40, 65, 85)}

# IEEE 1708, with its 2019 amendment: the largest MAE for each grade. Each also needs MAX_BIAS_MMHG.
IEEE_GRADES_MMHG = {"A": 5, "B": 6, "C": 7}

_SLACK = 1e-9  # 128.3 - 123.3 is not quite 5 in binary, yet is on the limit


def at_most(value: Any, limit: Any) -> Any:
    return value <= limit + _SLACK


def judged(outcome: str, enough: bool, **figures: Any) -> dict[str, Any]:
    """A criterion's entry in metrics.json: its verdict, and the figures behind it."""
    return {"verdict": outcome if enough else TOO_FEW, **figures}


def pass_if(met: bool) -> str:
    return "pass" if met else "fail"


def sample_sd(values: np.ndarray, weight: np.ndarray | None = None) -> float:
    """Divides by n - 1, where n is the total weight. NaN for a single value."""
    weight = np.ones(len(values)) if weight is None else weight
    count = weight.sum()
    if at_most(count, 1):
        return np.nan
    return float(np.sqrt(weight @ (values - weight @ values / count) ** 2 / (count - 1)))


def subject_sd_limit(bias: float) -> float:
    """Criterion 2's limit: the SD at which a normal error with this mean is tolerable just often enough."""
    if not at_most(abs(bias), MAX_BIAS_MMHG):
        return np.nan

    def tolerable_share(sd: float) -> float:
        return ndtr((TOLERABLE_MMHG - bias) / sd) - ndtr((-TOLERABLE_MMHG - bias) / sd)

    return brentq(lambda sd: tolerable_share(sd) - TOLERABLE_SHARE, 1, TOLERABLE_MMHG)


def _iso_81060_2(error: np.ndarray, subject: np.ndarray, weight: np.ndarray) -> dict[str, dict[str, Any]]:
    subject_means = np.bincount(subject, weight * error) / np.bincount(subject, weight)
    enough = len(subject_means) >= MIN_SUBJECTS["iso_81060_2"] and round(weight.sum()) >= MIN_PAIRS
    bias, sd = float(np.average(error, weights=weight)), sample_sd(error, weight)
    first = at_most(abs(bias), MAX_BIAS_MMHG) and at_most(sd, MAX_SD_MMHG)
    subject_sd, limit = sample_sd(subject_means), subject_sd_limit(bias)
    second = at_most(subject_sd, limit)
    return {
        "iso_81060_2_criterion_1": judged(pass_if(first), enough, me=bias, sd=sd),
        "iso_81060_2_criterion_2": judged(pass_if(second), enough, subject_sd=subject_sd, limit=limit),
    }


def _bhs(error: np.ndarray, weight: np.ndarray, subjects: int) -> dict[str, Any]:
    within = [float(100 * np.average(at_most(abs(error), size), weights=weight)) for size in BHS_SIZES_MMHG]
    earned = [grade for grade, least in BHS_GRADES.items() if all(map(at_most, least, within))]
    return judged(min(earned, default="D"), subjects >= MIN_SUBJECTS["bhs"], percent_within_5_10_15=within)


def _ieee_1708(error: np.ndarray, weight: np.ndarray, subjects: int) -> dict[str, Any]:
    mae, bias = (float(np.average(values, weights=weight)) for values in (abs(error), error))
    earned = [grade for grade, most in IEEE_GRADES_MMHG.items() if at_most(mae, most)]
    grade = min(earned, default="D") if at_most(abs(bias), MAX_BIAS_MMHG) else "D"
    return judged(grade, subjects >= MIN_SUBJECTS["ieee_1708"], mae=mae, me=bias)


def cuff_standards(error: np.ndarray, subject: np.ndarray, weight: np.ndarray) -> dict[str, dict[str, Any]]:
    """`subject` numbers the subjects from 0, with none skipped. A `weight` of 1 makes one pair."""
    subjects = int(subject.max(initial=-1)) + 1
    return {
        **_iso_81060_2(error, subject, weight),
        "bhs": _bhs(error, weight, subjects),
        "ieee_1708": _ieee_1708(error, weight, subjects),
    }
