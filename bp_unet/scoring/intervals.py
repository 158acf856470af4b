"""Fitting 90 % intervals by split conformal prediction, on subjects that the model did not train on."""

import math
from typing import Any

import numpy as np
import pandas as pd

from bp_unet.inference.predictor import Predictor
from bp_unet.model_info import PRESSURES
from bp_unet.scoring.cuff_schedule import draw_schedule
from bp_unet.scoring.errors import Unanswered, absolute_errors
from bp_unet.scoring.on_dataset import predict_windows, window_seconds
from data_prep.dataset.reader import Dataset
from data_prep.dataset.selection import sample_evenly

COVERAGE = 0.9
CUFF_NOISE_MMHG = 3.0
# Windows of a one-off fit: a few seconds for any network, and the same on any machine.
MAX_WINDOWS, MIN_WINDOWS, PARAMETER_WINDOWS = 1500, 60, 75_000_000
MAX_RECORDS = 150
# Seconds between readings, the youngest age scored, and the share of the budget. Old calibrations need rare
# readings, which are drawn several times over so that one unlucky reading does not set the width.
SCHEDULES = (*[(900.0, 0, 0.4)] * 3, *[(5400.0, 900, 0.2)] * 4)
MIN_READINGS = 5  # that a record is left long enough for
AGE_EDGES_S = (0, 90, 300, 900, 2400, np.inf)
MIN_ERRORS = 20  # for one quantile
MIN_GROWTH = 1.02  # from one age to the next
STALE_S = 86_400  # by now a reading is taken to say nothing
_RECORD = ["identity", "record"]


def conformal_quantile(errors: np.ndarray, subjects: np.ndarray) -> float:
    """The size that COVERAGE of a new subject's absolute errors stay within. Subjects weigh equally.

    Split conformal prediction takes the quantile at COVERAGE * (1 + 1 / n). A subject's errors are alike,
    so n is the number of independent errors that would leave coverage as uncertain as these subjects do.
    That n is itself a cautious guess: the whole correction overshoots on held-out subjects, so half is made.
    """
    _, subject, counts = np.unique(subjects, return_inverse=True, return_counts=True)

    def quantile(level: float) -> float:
        return float(np.quantile(errors, min(level, 1), weights=1 / counts[subject], method="inverted_cdf"))

    covered = np.bincount(subject, errors <= quantile(COVERAGE)) / counts
    independent = 1.0
    if len(counts) > 1:
        uncertainty = max(covered.var(ddof=1) / len(counts), 1e-12)
        independent = np.clip(COVERAGE * (1 - COVERAGE) / uncertainty, len(counts), len(errors))
    return quantile(COVERAGE * (1 + 0.5 / independent))


def _errors(
    predictor: Predictor, dataset: Dataset, windows: pd.DataFrame, readings: pd.DataFrame | None = None
) -> pd.DataFrame:
    """identity, age_s and the absolute errors, for each window that got an estimate."""
    found = pd.DataFrame(np.nan, windows.index, [*PRESSURES, "age_s"])
    parts = [
        (part.index, np.column_stack([part.pressures, part.age_s]))
        for part in predict_windows(predictor, dataset, windows, readings)
    ]
    if parts:
        found.loc[np.concatenate([index for index, _ in parts])] = np.concatenate([v for _, v in parts])
    estimate, reference = (table[list(PRESSURES)].to_numpy(dtype=float) for table in (found, windows))
    found[list(PRESSURES)] = absolute_errors(estimate, reference, unanswered=Unanswered.LEFT_OUT)
    return found.assign(identity=windows["identity"].astype(str)).dropna(subset=list(PRESSURES))


def _half_width(errors: pd.DataFrame) -> np.ndarray:
    return np.array(
        [conformal_quantile(errors[p].to_numpy(), errors["identity"].to_numpy()) for p in PRESSURES]
    )


def _random_spans(
    windows: pd.DataFrame, spare_s: float, span_s: float, rng: np.random.Generator
) -> pd.DataFrame:
    """At most `span_s` of each record, starting at random, and up to `spare_s` late even if it is shorter."""
    records = windows.groupby(_RECORD, observed=True)["start_s"]
    since_s = windows["start_s"] - records.transform("min")
    length_s = records.transform("max") - records.transform("min")
    latest_s = np.maximum(length_s - span_s, np.minimum(spare_s, length_s / 3))
    since_s -= latest_s * rng.random(records.ngroups)[records.ngroup()]
    return windows[since_s.between(0, span_s)]


def _calibrated_errors(
    predictor: Predictor, dataset: Dataset, windows: pd.DataFrame, budget: int, rng: np.random.Generator
) -> pd.DataFrame:
    records = windows.groupby(_RECORD, observed=True)["start_s"]
    lengths_s = records.max() - records.min()
    schedules = [schedule for schedule in SCHEDULES if schedule[1] <= lengths_s.max()]
    if predictor.info.kind == "personal":  # it needs several readings before it answers at all
        schedules = [(min(SCHEDULES[0][0], lengths_s.max() / 8 + 1), 0, 1)]
    elif lengths_s.max() < SCHEDULES[0][0]:  # one reading a record, and many records: a single draw will do
        schedules = [(SCHEDULES[0][0], 0, 1)]
    errors = [_errors(predictor, dataset, windows[:0])]
    for every_s, youngest_s, share in schedules:
        # Readings cost a run of the model too, so records of days are cut to a part.
        span_s = every_s * max(MIN_READINGS, share * budget / max(1, (lengths_s > every_s).sum()))
        spans = _random_spans(windows, every_s, span_s, rng)
        seed = int(rng.integers(2**31))
        if spans.empty:
            continue
        schedule = draw_schedule(spans, every_s, window_seconds(dataset), CUFF_NOISE_MMHG, seed)
        old_enough = schedule.scorable & (schedule.age_s > youngest_s)
        others = spans[old_enough]
        # Short records would use up the budget on young calibrations, so each age gets its share.
        ages = others.groupby(np.digitize(schedule.age_s[old_enough], AGE_EDGES_S))
        scored = [sample_evenly(rows, math.ceil(share * budget / ages.ngroups), rng) for _, rows in ages]
        errors.append(_errors(predictor, dataset, pd.concat([others[:0], *scored]), schedule.readings))
    return pd.concat(errors, ignore_index=True).dropna()


def ageing_curve(errors: pd.DataFrame, uncalibrated: np.ndarray | None) -> dict[str, Any]:
    """Half widths at a few ages, never narrowing, and continued to STALE_S where the data end sooner."""
    groups = [rows for _, rows in errors.groupby(np.digitize(errors["age_s"], AGE_EDGES_S))]
    groups = [rows for rows in groups if len(rows) >= MIN_ERRORS] or [errors]
    ages, widths = [0.0], [_half_width(groups[0]) / MIN_GROWTH]
    for rows in groups:
        ages.append(max(float(rows["age_s"].median()), ages[-1] + 1))
        widths.append(np.maximum(_half_width(rows), widths[-1] * MIN_GROWTH))
    # Against a reading that says nothing any more, two independent errors add up.
    stale = np.sqrt(2) * (widths[-1] if uncalibrated is None else uncalibrated)
    ages.append(max(STALE_S, 2 * ages[-1]))
    widths.append(np.maximum(stale, widths[-1] * MIN_GROWTH))
    return {
        "age_s": np.round(ages).tolist(),
        "half_width": np.round(widths, 2).tolist(),
        "oldest_seen_s": round(float(errors["age_s"].max())),
    }


def fit_intervals(predictor: Predictor, dataset: Dataset, val_windows: pd.DataFrame) -> dict[str, Any]:
    """ModelInfo.intervals, from a seeded sample of `val_windows`. The layout is in widths.py."""
    rng = np.random.default_rng(0)
    cost = max(predictor.info.parameters, 1) * (1 + predictor.info.readings / 4)
    budget = int(np.clip(PARAMETER_WINDOWS / cost, MIN_WINDOWS, MAX_WINDOWS))
    windows = val_windows[val_windows["stretch"] >= 0].sort_index()
    record = windows.groupby(_RECORD, observed=True).ngroup()
    chosen = sample_evenly(windows[~record.duplicated()], min(MAX_RECORDS, budget // 4), rng)
    windows = windows[record.isin(record[chosen.index])]
    if windows.empty:
        return {}

    fitted: dict[str, Any] = {"coverage": COVERAGE, "subjects": int(windows["identity"].nunique())}
    errors, uncalibrated = _errors(predictor, dataset, sample_evenly(windows, budget, rng)), None
    if len(errors):
        uncalibrated = _half_width(errors)
        mae = errors.groupby("identity")[list(PRESSURES)].mean().mean().to_numpy()
        fitted["uncalibrated"] = {"half_width": uncalibrated.round(2).tolist(), "mae": mae.round(1).tolist()}
    errors = _calibrated_errors(predictor, dataset, windows, budget, rng)
    if len(errors):
        fitted["calibrated"] = ageing_curve(errors, uncalibrated)
    return fitted
