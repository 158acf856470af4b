"""Fitting ModelInfo.intervals, which bp_unet.inference.doubt describes and reads.

The method is normalised split conformal prediction, on subjects that the model did not train on:

1. Find how errors grow as the estimate moves from the naive answer, and divide that growth out.
2. Take the conformal quantile of what is left. With a cuff, take one for each range of the reading's age.
3. Fit `p_low` by logistic regression, on terms that are measured in those half widths.

A subject weighs as many references as they have, up to MAX_REFERENCES. So coverage is a share of the time
monitored, in which neither one long stay nor a crowd of brief records sets the width.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit, logit

from bp_unet.inference.doubt import LOW_MAP_MMHG, Part, half_widths, low_terms, widening
from bp_unet.inference.predictor import Predictor
from bp_unet.scoring.conformal import COVERAGE, conformal_quantile, weighted_quantile
from bp_unet.scoring.cuff_labels import one_window_a_reading
from bp_unet.scoring.unseen_estimates import (
    AGE_EDGES_S,
    ESTIMATE,
    MIN_WINDOWS,
    NAIVE,
    REFERENCE,
    Sampler,
    window_budget,
)
from data_prep.dataset.reader import Dataset

MAX_REFERENCES = 440  # an hour of arterial windows
MIN_HALF_WIDTH_MMHG = 0.1  # p_low divides by it

MOVED_UNIT_MMHG = 10.0  # set on the training cohorts
POWERS = np.linspace(0, 1.5, 16)  # that are tried for `widening`
MIN_ERRORS_FOR_POWER = 100  # with fewer, under ten lie outside the interval, and the power stays 0

MIN_ERRORS_FOR_AGE = 20  # for a range of age to get a quantile of its own
MIN_GROWTH = 1.02  # of the half width from one age to the next
STALE_S = 86_400  # by now a reading is taken to say nothing
STALE_GAIN = np.sqrt(2)  # against such a reading, two independent errors add up

# What the interval alone implies: logistic errors about the estimate, with COVERAGE of them inside.
PRIOR_P_LOW = np.array([0, logit((1 + COVERAGE) / 2), 0])
EVIDENCE_A_SUBJECT = 3  # the independent windows that a subject counts as, against a prior with an SD of 1


def fit_intervals(predictor: Predictor, dataset: Dataset, val_windows: pd.DataFrame) -> dict[str, Any]:
    """From a seeded sample of `val_windows`."""
    return fit_intervals_over([(predictor, val_windows)], dataset)


def fit_intervals_over(
    folds: Iterable[tuple[Predictor, pd.DataFrame]], dataset: Dataset, effort: int = 1
) -> dict[str, Any]:
    """From the pooled errors of several models of one recipe, each on windows that it did not learn from.

    The models share a sample that is `effort` times the usual size.
    """
    kept = [(model, windows[windows["stretch"] >= 0].sort_index()) for model, windows in folds]
    kept = [(model, windows) for model, windows in kept if len(windows)]
    if not kept:
        return {}
    rng = np.random.default_rng(0)
    budget = max(MIN_WINDOWS, effort * window_budget(kept[0][0].info) // len(kept))
    samplers = [Sampler(model, dataset, windows, budget, rng) for model, windows in kept]
    references = pd.concat([windows[one_window_a_reading(windows)] for _, windows in kept])
    weight = references["identity"].astype(str).value_counts().clip(upper=MAX_REFERENCES)

    def pooled(samples: list[pd.DataFrame]) -> pd.DataFrame:
        sample = pd.concat(samples, ignore_index=True)
        return sample.assign(subject_weight=sample["identity"].map(weight))

    plain = pooled([sampler.uncalibrated() for sampler in samplers])
    with_cuff = pooled([sampler.calibrated() for sampler in samplers])
    subjects = sum(sampler.windows["identity"].nunique() for sampler in samplers)
    fitted: dict[str, Any] = {"coverage": COVERAGE, "subjects": subjects}
    unrelated = None  # the half widths against a reading that says nothing
    if len(plain):
        fitted["uncalibrated"] = fit_uncalibrated(plain)
        unrelated = STALE_GAIN * _quantiles(plain, power=0)
    if len(with_cuff):
        fitted["calibrated"] = fit_calibrated(with_cuff, unrelated)
    elif unrelated is not None:  # no record has a window after a reading, so the worst is assumed
        flat = _curve([0, STALE_S], [unrelated, unrelated], oldest_seen_s=0)
        fitted["calibrated"] = flat | {"p_low": PRIOR_P_LOW.round(3).tolist()}
    return fitted


def fit_uncalibrated(sample: pd.DataFrame) -> Part:
    """`sample` is as in unseen_estimates.py, with a `subject_weight`."""
    centre = sample[ESTIMATE].median().round(1).tolist()
    sample = sample.assign(**dict(zip(NAIVE, centre, strict=True)))
    power = _best_power([sample])
    mae = pd.DataFrame(_errors(sample, power=0)).groupby(sample["identity"].to_numpy()).mean().mean()
    part = {
        "half_width": _quantiles(sample, power).round(2).tolist(),
        "mae": mae.round(1).tolist(),
        "centre_mmhg": centre,
    }
    return _completed(part, power, sample)


def fit_calibrated(sample: pd.DataFrame, unrelated: np.ndarray | None) -> Part:
    """Half widths at a few ages, never narrowing, and continued to `unrelated` where the data end sooner."""
    by_age = [rows for _, rows in sample.groupby(np.digitize(sample["age_s"], AGE_EDGES_S))]
    by_age = [rows for rows in by_age if len(rows) >= MIN_ERRORS_FOR_AGE] or [sample]
    power = _best_power(by_age)
    ages_s, widths = [0.0], [_quantiles(by_age[0], power) / MIN_GROWTH]
    for rows in by_age:
        ages_s.append(max(float(rows["age_s"].median()), ages_s[-1] + 1))
        widths.append(np.maximum(_quantiles(rows, power), widths[-1] * MIN_GROWTH))
    stale = STALE_GAIN * widths[-1] if unrelated is None else unrelated
    ages_s.append(max(STALE_S, 2 * ages_s[-1]))
    widths.append(np.maximum(stale, widths[-1] * MIN_GROWTH))
    return _completed(_curve(ages_s, widths, sample["age_s"].max()), power, sample)


def _curve(ages_s: list[float], widths: list[np.ndarray], oldest_seen_s: float) -> Part:
    return {
        "age_s": np.round(ages_s).tolist(),
        "half_width": np.round(widths, 2).tolist(),
        "oldest_seen_s": round(float(oldest_seen_s)),
    }


def _completed(part: Part, power: np.ndarray, sample: pd.DataFrame) -> Part:
    part = part | {"moved": {"unit_mmhg": MOVED_UNIT_MMHG, "power": power.round(2).tolist()}}
    return part | {"p_low": _fit_p_low(part, sample).round(3).tolist()}


def _weights(sample: pd.DataFrame) -> np.ndarray:
    """A subject's weight, shared among their rows."""
    rows = sample.groupby("identity")["subject_weight"].transform("size")
    return (sample["subject_weight"] / rows).to_numpy(dtype=float)


def _widening(sample: pd.DataFrame, power: Any) -> np.ndarray:
    return widening(sample[ESTIMATE].to_numpy(), sample[NAIVE].to_numpy(), MOVED_UNIT_MMHG, power)


def _errors(sample: pd.DataFrame, power: Any) -> np.ndarray:
    """[rows, 3]: absolute errors, with their growth divided out."""
    return np.abs(sample[ESTIMATE].to_numpy() - sample[REFERENCE].to_numpy()) / _widening(sample, power)


def _quantiles(sample: pd.DataFrame, power: Any) -> np.ndarray:
    subjects, weights = sample["identity"].to_numpy(), _weights(sample)
    widths = [conformal_quantile(errors, subjects, weights) for errors in _errors(sample, power).T]
    return np.maximum(widths, MIN_HALF_WIDTH_MMHG)


def _best_power(groups: list[pd.DataFrame]) -> np.ndarray:
    """For each pressure, the power with the least pinball loss, when each group has a width of its own."""
    if sum(map(len, groups)) < MIN_ERRORS_FOR_POWER:
        return np.zeros(3)
    loss = np.zeros((len(POWERS), 3))
    for sample in groups:
        weights = _weights(sample)
        for row, power in enumerate(POWERS):
            errors = _errors(sample, power)
            widths = [weighted_quantile(column, weights) for column in errors.T]
            beyond_mmhg = (errors - widths) * _widening(sample, power)
            loss[row] += weights @ (beyond_mmhg * (COVERAGE - (beyond_mmhg < 0)))
    return POWERS[loss.argmin(axis=0)]


def _fit_p_low(part: Part, sample: pd.DataFrame) -> np.ndarray:
    """Logistic regression, drawn toward PRIOR_P_LOW so that it also serves where nobody's pressure is low."""
    pressures, naive = sample[ESTIMATE].to_numpy(), sample[NAIVE].to_numpy()
    terms = low_terms(pressures, naive, half_widths(part, pressures, naive, sample["age_s"].to_numpy()))
    is_low = sample["reference_map"].to_numpy() < LOW_MAP_MMHG
    weights = _weights(sample)
    weights = weights / weights.sum() * min(EVIDENCE_A_SUBJECT * sample["identity"].nunique(), len(sample))

    def loss_and_gradient(coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        log_odds, from_prior = terms @ coefficients, coefficients - PRIOR_P_LOW
        loss = weights @ (np.logaddexp(0, log_odds) - is_low * log_odds) + from_prior @ from_prior / 2
        return loss, terms.T @ (weights * (expit(log_odds) - is_low)) + from_prior

    return minimize(loss_and_gradient, PRIOR_P_LOW, jac=True).x
