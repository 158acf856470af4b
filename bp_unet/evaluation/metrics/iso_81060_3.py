"""ISO 81060-3, the standard for continuous monitors, as one secondary source gives it. It has two tests.

Accuracy. A monitor gives many errors for each subject, and these are alike, so their plain SD understates
the spread between people. A one-way analysis of variance splits the variance into a part between subjects
and a part within them. The corrected SD is the root of their sum. For the same reason, n errors at r a
subject are worth only n / (1 + (r - 1) ICC) independent ones, where ICC is the share of the variance that
lies between subjects. The standard asks for a least number of those.

Changes. For two moments of one record, the estimated change is compared with the true one. Their difference
is taken as a percentage of the larger of the two, so a missed change and an invented one both cost 100 %.
Each subject's median and 85th percentile of those percentages are averaged over subjects.
"""

from typing import Any

import numpy as np
import pandas as pd

from bp_unet.evaluation.metrics.standards import MIN_SUBJECTS, at_most, judged, pass_if, sample_sd

MAX_BIAS_MMHG, MAX_CORRECTED_SD_MMHG = 6, 10
MIN_INDEPENDENT = 278
LEAST_CHANGE_MMHG = {"sbp": 15, "dbp": 10, "map": 12}  # smaller changes are not judged
MAX_MEDIAN_PERCENT, MAX_P85_PERCENT = 25, 50

# This project's choices: how far apart two moments may lie, and how many pairs are drawn.
CHANGE_WITHIN_S = 1800
MAX_PAIRS, LEAST_PAIRS_A_SUBJECT = 1_000_000, 100

_NO_VARIANCE_MMHG2 = 1e-12  # what rounding leaves of equal errors


def variance_parts(error: np.ndarray, subject: np.ndarray) -> tuple[float, float]:
    """The variance between subjects, and within them. `subject` numbers them from 0, with none skipped."""
    counts = np.bincount(subject).astype(float)
    errors, subjects = len(error), len(counts)
    if subjects < 2 or errors == subjects:  # the two parts cannot be told apart
        return sample_sd(error) ** 2, 0.0
    means = np.bincount(subject, error) / counts
    mean_square_between = (counts * (means - error.mean()) ** 2).sum() / (subjects - 1)
    mean_square_within = ((error - means[subject]) ** 2).sum() / (errors - subjects)
    # The number of errors a subject, adjusted for subjects having different numbers.
    repeats = (errors**2 - (counts**2).sum()) / ((subjects - 1) * errors)
    return max(mean_square_between - mean_square_within, 0) / repeats, mean_square_within


def independent_measurements(subject: np.ndarray, between: float, within: float) -> float:
    counts = np.bincount(subject).astype(float)
    repeats = (counts**2).sum() / len(subject)  # r, as the average error meets it: long records weigh more
    icc = between / (between + within) if between > _NO_VARIANCE_MMHG2 else 0.0
    return float(len(subject) / (1 + (repeats - 1) * icc))


def accuracy(error: np.ndarray, subject: np.ndarray) -> dict[str, Any]:
    between, within = variance_parts(error, subject)
    bias, corrected_sd = float(error.mean()), float(np.sqrt(between + within))
    met = at_most(abs(bias), MAX_BIAS_MMHG) and at_most(corrected_sd, MAX_CORRECTED_SD_MMHG)
    independent = independent_measurements(subject, between, within)
    enough = subject.max() + 1 >= MIN_SUBJECTS["iso_81060_3"] and at_most(MIN_INDEPENDENT, independent)
    return judged(
        pass_if(met), enough, me=bias, corrected_sd=corrected_sd, independent_measurements=independent
    )


def _partners(record: np.ndarray, start_s: np.ndarray) -> np.ndarray:
    """For windows in order of record and time, how many of the next ones each can pair with."""
    # One clock for all, on which records lie too far apart to pair.
    too_far_s = 2 * CHANGE_WITHIN_S
    steps_s = np.where(np.diff(record) == 0, np.minimum(np.diff(start_s), too_far_s), too_far_s)
    clock_s = np.r_[0, steps_s.cumsum()]
    return np.searchsorted(clock_s, clock_s + CHANGE_WITHIN_S + 1e-3, "right") - np.arange(len(record)) - 1


def _draw_pair_numbers(pairs: np.ndarray) -> np.ndarray:
    """Which pairs to use, where subject i has `pairs[i]` and all are numbered in one series.

    Each subject's pairs are cut into equal strata, and one is drawn from each. A fixed stride could lock on
    to one spacing in time.
    """
    taken = np.minimum(pairs, max(LEAST_PAIRS_A_SUBJECT, MAX_PAIRS // len(pairs)))
    owner = np.repeat(np.arange(len(pairs)), taken)
    stratum = np.arange(taken.sum()) - (taken.cumsum() - taken)[owner]
    low = stratum * pairs[owner] // taken[owner]
    high = (stratum + 1) * pairs[owner] // taken[owner]
    return (pairs.cumsum() - pairs)[owner] + np.random.default_rng(0).integers(low, high)


def change_pairs(
    subject: np.ndarray, record: np.ndarray, start_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The earlier and the later window of each pair. A window whose `start_s` is NaN is in none."""
    timed = np.flatnonzero(np.isfinite(start_s))
    if not len(timed):
        return timed, timed
    order = timed[np.lexsort((start_s[timed], record[timed], subject[timed]))]
    partners = _partners(record[order], start_s[order])
    numbers = _draw_pair_numbers(np.bincount(subject[order], partners).astype(np.int64))

    # Pairs are numbered by their earlier window, and then by their later one.
    first_number = partners.cumsum() - partners
    earlier = np.searchsorted(partners.cumsum(), numbers, "right")
    later = earlier + 1 + numbers - first_number[earlier]
    return order[earlier], order[later]


def change_tracking(
    estimated: np.ndarray, true: np.ndarray, subject: np.ndarray, least_mmhg: float
) -> dict[str, Any]:
    """The test on each pair's `estimated` and `true` change. A pair counts if either is large enough."""
    larger = np.maximum(np.abs(estimated), np.abs(true))
    counted = at_most(least_mmhg, larger)
    percent = pd.Series(100 * np.abs(estimated - true)[counted] / larger[counted])
    by_subject = percent.groupby(subject[counted])
    median, p85 = (float(by_subject.quantile(share).mean()) for share in (0.5, 0.85))
    return judged(
        pass_if(at_most(median, MAX_MEDIAN_PERCENT) and at_most(p85, MAX_P85_PERCENT)),
        by_subject.ngroups >= MIN_SUBJECTS["iso_81060_3"],
        median_percent=median,
        p85_percent=p85,
        subjects=by_subject.ngroups,
    )
