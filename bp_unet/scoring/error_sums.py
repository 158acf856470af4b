"""Error statistics from sums, which add up over windows, subjects and bootstrap draws alike."""

import numpy as np

_FLAT_VARIANCE = 1e-7  # mmHg squared: what rounding leaves of a constant


def divide(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """NaN where `bottom` is not positive."""
    return top / np.where(bottom > 0, bottom, np.nan)


def error_sums(
    estimate: np.ndarray, reference: np.ndarray, naive: np.ndarray, group: np.ndarray, groups: int
) -> np.ndarray:
    """[sums, groups], for `statistics`."""
    error = estimate - reference
    x, y = estimate - 100, reference - 100  # nearer zero, so that squares keep their precision
    terms = (None, error, np.abs(error), error * error, np.abs(naive - reference), x, y, x * x, y * y, x * y)
    return np.stack([np.bincount(group, term, groups) for term in terms]).astype(float)


def statistics(sums: np.ndarray) -> dict[str, np.ndarray]:
    """Error is estimate minus reference. SD divides by n - 1. What is undefined is NaN."""
    n = sums[0]
    me, mae, mse, naive_mae, x, y, xx, yy, xy = (divide(total, n) for total in sums[1:])
    x_variance, y_variance = (np.where(v > _FLAT_VARIANCE, v, np.nan) for v in (xx - x * x, yy - y * y))
    return {
        "me": me,
        "sd": np.sqrt(np.maximum(mse - me * me, 0) * divide(n, n - 1)),
        "mae": mae,
        "rmse": np.sqrt(mse),
        "r": np.clip((xy - x * y) / np.sqrt(x_variance * y_variance), -1, 1),
        "mae_ratio": divide(mae, naive_mae),
    }


def within_subject_r(sums: np.ndarray) -> float:
    """Correlation once each subject's own mean is removed from both: does the estimate follow changes?"""
    n, x, y, xx, yy, xy = sums[[0, 5, 6, 7, 8, 9]][:, sums[0] > 0]
    x_spread, y_spread = (xx - x * x / n).sum(), (yy - y * y / n).sum()
    if min(x_spread, y_spread) <= _FLAT_VARIANCE * n.sum():
        return np.nan
    return float(np.clip((xy - x * y / n).sum() / np.sqrt(x_spread * y_spread), -1, 1))


def subject_mean(sums: np.ndarray) -> dict[str, float]:
    """Each statistic averaged over subjects, so that a long record counts no more than a short one."""
    each = statistics(sums)
    means = {name: divide(np.nansum(values), np.isfinite(values).sum()) for name, values in each.items()}
    # A mean of ratios would be ruled by the subjects whom the naive answer happens to fit.
    means["mae_ratio"] = divide(means["mae"], np.nanmean(divide(sums[4], sums[0])))
    return {name: float(value) for name, value in means.items()}
