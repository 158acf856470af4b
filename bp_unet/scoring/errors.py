"""A model's errors. Error is estimate minus reference, in mmHg.

Every statistic is computed from a few sums. Sums add up over windows, subjects, processes and bootstrap
draws alike, so one set of formulas serves training, export, `predict` and `evaluate`.
"""

from enum import Enum, IntEnum

import numpy as np

_FLAT_VARIANCE_MMHG2 = 1e-7  # what rounding leaves of a constant
_CENTRE_MMHG = 100  # subtracted before squaring, so that the squares keep their precision


class Unanswered(Enum):
    """What a window counts as when the model gives NaN for it. Every caller names its rule."""

    # For ranking models. Refusing a hard window then earns only what could be had without PPG.
    AS_NAIVE = "scored as the naive answer"
    # For describing the answers that were given, such as their intervals. Report the refusals beside it.
    LEFT_OUT = "left out"


class Sum(IntEnum):
    """The rows of `error_sums`. X is the centred estimate, and Y the centred reference."""

    WINDOWS = 0
    WEIGHT = 1
    ERROR = 2
    ABSOLUTE = 3
    SQUARED = 4
    NAIVE_ABSOLUTE = 5
    X = 6
    Y = 7
    XX = 8
    YY = 9
    XY = 10


def divide(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """NaN where `bottom` is not positive."""
    return top / np.where(bottom > 0, bottom, np.nan)


def is_answered(estimate: np.ndarray) -> np.ndarray:
    """Whether each window of `estimate`, [windows] or [windows, pressures], has all its numbers."""
    finite = np.isfinite(estimate)
    return finite if finite.ndim == 1 else finite.all(axis=1)


def scored_estimates(estimate: np.ndarray, naive: np.ndarray | None, *, unanswered: Unanswered) -> np.ndarray:
    """`estimate` with the rule applied: an unanswered window holds the naive answer, or NaN."""
    scored = np.array(estimate, dtype=float)
    missing = ~is_answered(scored)
    if unanswered is Unanswered.AS_NAIVE:
        assert naive is not None
        scored[missing] = naive[missing]
    else:
        scored[missing] = np.nan
    return scored


def absolute_errors(
    estimate: np.ndarray, reference: np.ndarray, naive: np.ndarray | None = None, *, unanswered: Unanswered
) -> np.ndarray:
    """The size of each error, in the shape of `estimate`. NaN if left out, or if there is no reference."""
    return np.abs(scored_estimates(estimate, naive, unanswered=unanswered) - reference)


def error_sums(
    estimate: np.ndarray,
    reference: np.ndarray,
    naive: np.ndarray,
    group: np.ndarray | None = None,
    groups: int = 1,
    weight: np.ndarray | None = None,
    *,
    unanswered: Unanswered,
) -> np.ndarray:
    """[Sum, groups] for one pressure. A window with no reference for it adds nothing.

    `group` numbers each window's group from 0. `weight` is how much a window counts, 1 by default.
    """
    estimate = scored_estimates(estimate, naive, unanswered=unanswered)
    group = np.zeros(len(estimate), int) if group is None else group
    weight = np.ones(len(estimate)) if weight is None else weight
    counted = np.isfinite(estimate) & np.isfinite(reference) & (weight > 0)
    if not counted.all():
        estimate, reference, naive = estimate[counted], reference[counted], naive[counted]
        group, weight = group[counted], weight[counted]

    error = estimate - reference
    x, y = estimate - _CENTRE_MMHG, reference - _CENTRE_MMHG
    terms = (1, error, np.abs(error), error * error, np.abs(naive - reference), x, y, x * x, y * y, x * y)
    weighted = [np.bincount(group, weight * term, groups) for term in terms]
    return np.stack([np.bincount(group, minlength=groups), *weighted]).astype(float)


def statistics(sums: np.ndarray) -> dict[str, np.ndarray]:
    """Each statistic for each group of `sums`. SD divides by n - 1. What is undefined is NaN."""
    n = sums[Sum.WEIGHT]
    mean = divide(sums, n)
    me, mse, x, y = mean[Sum.ERROR], mean[Sum.SQUARED], mean[Sum.X], mean[Sum.Y]
    x_variance, y_variance = (
        np.where(variance > _FLAT_VARIANCE_MMHG2, variance, np.nan)
        for variance in (mean[Sum.XX] - x * x, mean[Sum.YY] - y * y)
    )
    return {
        "me": me,
        "sd": np.sqrt(np.maximum(mse - me * me, 0) * divide(n, np.round(n - 1, 9))),
        "mae": mean[Sum.ABSOLUTE],
        "rmse": np.sqrt(mse),
        "r": np.clip((mean[Sum.XY] - x * y) / np.sqrt(x_variance * y_variance), -1, 1),
        "mae_ratio": divide(mean[Sum.ABSOLUTE], mean[Sum.NAIVE_ABSOLUTE]),
    }


def pooled(sums: np.ndarray) -> dict[str, float]:
    """The statistics of all groups together."""
    return {name: float(value) for name, value in statistics(sums.sum(axis=1)).items()}


def naive_mae(sums: np.ndarray) -> np.ndarray:
    """The naive answer's MAE in each group."""
    return divide(sums[Sum.NAIVE_ABSOLUTE], sums[Sum.WEIGHT])


def mean_of_known(values: np.ndarray) -> float:
    """The mean of the values that are not NaN; NaN, without a warning, if there are none."""
    return float(divide(np.nansum(values), np.isfinite(values).sum()))


def subject_mean(sums: np.ndarray) -> dict[str, float]:
    """Each statistic averaged over subjects, so that a long record counts no more than a short one."""
    means = {name: mean_of_known(values) for name, values in statistics(sums).items()}
    # A mean of ratios would be ruled by the subjects whom the naive answer happens to fit.
    means["mae_ratio"] = float(divide(np.array(means["mae"]), np.array(mean_of_known(naive_mae(sums)))))
    return means


def within_subject_r(sums: np.ndarray) -> float:
    """Correlation once each subject's own mean is removed from both: does the estimate follow changes?"""
    sums = sums[:, sums[Sum.WEIGHT] > 0]
    n, x, y = sums[Sum.WEIGHT], sums[Sum.X], sums[Sum.Y]
    x_spread = (sums[Sum.XX] - x * x / n).sum()
    y_spread = (sums[Sum.YY] - y * y / n).sum()
    if min(x_spread, y_spread) <= _FLAT_VARIANCE_MMHG2 * n.sum():
        return np.nan
    return float(np.clip((sums[Sum.XY] - x * y / n).sum() / np.sqrt(x_spread * y_spread), -1, 1))
