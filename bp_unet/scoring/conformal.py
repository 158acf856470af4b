"""The conformal quantile of errors that come a subject at a time."""

import numpy as np
from scipy.special import erfinv

COVERAGE = 0.9


def weighted_quantile(values: np.ndarray, weights: np.ndarray, level: float = COVERAGE) -> float:
    return float(np.quantile(values, level, weights=weights, method="inverted_cdf"))


def _independent_errors(errors: np.ndarray, subject: np.ndarray, weights: np.ndarray) -> float:
    """How many independent errors would leave coverage as uncertain as these subjects do."""
    subject_weight = np.bincount(subject, weights)
    subjects = len(subject_weight)
    if subjects == 1:
        return 1.0
    covered = np.bincount(subject, weights * (errors <= weighted_quantile(errors, weights))) / subject_weight
    share = subject_weight / subject_weight.sum()
    variance = (share**2 * (covered - share @ covered) ** 2).sum() * subjects / (subjects - 1)
    return float(np.clip(COVERAGE * (1 - COVERAGE) / max(variance, 1e-12), subjects, len(errors)))


def conformal_quantile(errors: np.ndarray, subjects: np.ndarray, weights: np.ndarray) -> float:
    """The size that COVERAGE of a new subject's absolute errors stay within.

    Split conformal prediction takes the quantile at COVERAGE * (1 + 1 / n) of n independent errors. A
    subject's errors are alike, so n is worked out from how much the subjects differ in their coverage.

    Under nine errors that level passes 1, and the method has no finite answer. The largest error stands
    near the quantile n / (n + 1), so it is then scaled to COVERAGE as if errors were normal.
    """
    independent = _independent_errors(errors, np.unique(subjects, return_inverse=True)[1], weights)
    level = COVERAGE * (1 + 1 / independent)
    if level <= 1:
        return weighted_quantile(errors, weights, level)
    return float(errors.max() * erfinv(COVERAGE) / erfinv(independent / (independent + 1)))
