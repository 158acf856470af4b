"""The numeric criteria of the device standards, as secondary sources give them.

Meeting them on recorded data is no validation: each standard also prescribes its own study.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtr

TOO_FEW = "too few subjects"
MIN_SUBJECTS = {"iso_81060_2": 85, "bhs": 85, "ieee_1708": 45, "iso_81060_3": 30}
_MIN_PAIRS = 255
_BHS_GRADES = {"A": (60, 85, 95), "B": (50, 75, 90), "C": (40, 65, 85)}
_IEEE_GRADES = {"A": 5, "B": 6, "C": 7}
CHANGE_MMHG = {"sbp": 15, "dbp": 10, "map": 12}
CHANGE_SPAN_S = 1800
_MAX_CHANGE_PAIRS = 1_000_000
_SLACK = 1e-9  # 128.3 - 123.3 is not quite 5 in binary, yet is on the limit


def _at_most(value: float, limit: float) -> bool:
    return bool(value <= limit + _SLACK)


def _judge(outcome: bool | str, enough: bool, **numbers: Any) -> dict[str, Any]:
    if isinstance(outcome, bool):
        outcome = "pass" if outcome else "fail"
    return {"verdict": outcome if enough else TOO_FEW, **numbers}


def _sd(values: np.ndarray) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else np.nan


def subject_sd_limit(mean_error: float) -> float:
    """The SD at which a normal error with this mean is within 10 mmHg 85 % of the time; NaN past 5 mmHg."""
    if not _at_most(abs(mean_error), 5):
        return np.nan
    return brentq(lambda sd: ndtr((10 - mean_error) / sd) - ndtr((-10 - mean_error) / sd) - 0.85, 1, 10)


def corrected_sd(error: np.ndarray, subject: np.ndarray) -> float:
    """SD of one error, from the variances between and within subjects (one-way analysis of variance)."""
    counts = np.bincount(subject).astype(float)
    n, k = len(error), len(counts)
    if k < 2 or n == k:
        return _sd(error)
    means = np.bincount(subject, error) / counts
    between = (counts * (means - error.mean()) ** 2).sum() / (k - 1)
    within = ((error - means[subject]) ** 2).sum() / (n - k)
    repeats = (n * n - (counts**2).sum()) / ((k - 1) * n)
    return float(np.sqrt(max(between - within, 0) / repeats + within))


def accuracy_standards(error: np.ndarray, subject: np.ndarray) -> dict[str, dict[str, Any]]:
    """`subject` numbers the subjects from 0, with none skipped."""
    subject_means = np.bincount(subject, error) / np.bincount(subject)
    enough = {name: len(subject_means) >= least for name, least in MIN_SUBJECTS.items()}
    enough_pairs = enough["iso_81060_2"] and len(error) >= _MIN_PAIRS
    size = np.abs(error)
    me, sd, mae = float(error.mean()), _sd(error), float(size.mean())
    subject_sd, limit, sd_corrected = _sd(subject_means), subject_sd_limit(me), corrected_sd(error, subject)
    within = [100 * np.count_nonzero(size <= mmhg + _SLACK) / len(size) for mmhg in (5, 10, 15)]
    bhs = next((grade for grade, least in _BHS_GRADES.items() if all(map(_at_most, least, within))), "D")
    ieee = next((grade for grade, most in _IEEE_GRADES.items() if _at_most(mae, most)), "D")
    return {
        "iso_81060_2_criterion_1": _judge(
            _at_most(abs(me), 5) and _at_most(sd, 8), enough_pairs, me=me, sd=sd
        ),
        "iso_81060_2_criterion_2": _judge(
            _at_most(subject_sd, limit), enough_pairs, subject_sd=subject_sd, limit=limit
        ),
        "bhs": _judge(bhs, enough["bhs"], percent_within_5_10_15=within),
        "ieee_1708": _judge(ieee, enough["ieee_1708"], mae=mae),
        "iso_81060_3_accuracy": _judge(
            _at_most(abs(me), 6) and _at_most(sd_corrected, 10),
            enough["iso_81060_3"],
            me=me,
            corrected_sd=sd_corrected,
        ),
    }


def change_pairs(
    subject: np.ndarray, record: np.ndarray, start_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Earlier and later window of each pair within CHANGE_SPAN_S in a record; a sample if too many."""
    timed = np.flatnonzero(np.isfinite(start_s))
    if not len(timed):
        return timed, timed
    order = timed[np.lexsort((start_s[timed], record[timed], subject[timed]))]
    # One clock for all, on which records lie too far apart to pair.
    steps = np.minimum(np.diff(start_s[order]), 2 * CHANGE_SPAN_S)
    clock = np.r_[0, np.where(np.diff(record[order]) == 0, steps, 2 * CHANGE_SPAN_S).cumsum()]
    later = np.searchsorted(clock, clock + CHANGE_SPAN_S + 1e-3, "right") - np.arange(len(order)) - 1
    pairs = np.bincount(subject[order], later).astype(np.int64)
    taken = np.minimum(pairs, max(100, _MAX_CHANGE_PAIRS // len(pairs)))
    owner = np.repeat(np.arange(len(pairs)), taken)
    turn = np.arange(taken.sum()) - (taken.cumsum() - taken)[owner]
    # Drawn within even strata: a fixed stride could lock on to one spacing in time.
    low, high = (step * pairs[owner] // taken[owner] for step in (turn, turn + 1))
    chosen = (pairs.cumsum() - pairs)[owner] + np.random.default_rng(0).integers(low, high)
    ends = later.cumsum()
    first = np.searchsorted(ends, chosen, "right")
    return order[first], order[first + 1 + chosen - (ends - later)[first]]


def change_tracking(
    estimated: np.ndarray, true: np.ndarray, subject: np.ndarray, least_mmhg: float
) -> dict[str, Any]:
    """ISO 81060-3 on the change in each pair of windows. It counts if either side's is large enough."""
    larger = np.maximum(np.abs(estimated), np.abs(true))
    counted = larger >= least_mmhg - _SLACK
    by_subject = pd.Series(100 * np.abs(estimated - true)[counted] / larger[counted]).groupby(
        subject[counted]
    )
    median, p85 = (float(by_subject.quantile(share).mean()) for share in (0.5, 0.85))
    return _judge(
        _at_most(median, 25) and _at_most(p85, 50),
        by_subject.ngroups >= MIN_SUBJECTS["iso_81060_3"],
        median_percent=median,
        p85_percent=p85,
        subjects=by_subject.ngroups,
    )
