"""Every figure for the rows of one comparison."""

from itertools import combinations, pairwise
from typing import Any

import numpy as np
import pandas as pd

from bp_unet.evaluation.comparison import Answers, Comparison, count_reasons
from bp_unet.evaluation.metrics import iso_81060_3, standards
from bp_unet.evaluation.metrics.bootstrap import SubjectBootstrap
from bp_unet.model_info import PRESSURES
from bp_unet.scoring.errors import (
    Sum,
    Unanswered,
    divide,
    error_sums,
    pooled,
    statistics,
    subject_mean,
    within_subject_r,
)
from data_prep.dataset.selection import record_codes

QUANTITIES = (*PRESSURES, "pp")
RANGE_EDGES_MMHG = {
    "sbp": (90, 110, 130, 150, 170),
    "dbp": (50, 60, 70, 80, 90),
    "map": (65, 75, 85, 95, 110),
    "pp": (30, 45, 60, 75, 90),
}
AGE_EDGES_MIN = (1, 2, 5, 10, 15, 20, 30, 45, 60, 120)
EVENTS = {
    "hypotension": ("MAP under 65", lambda bp: bp[:, 2] < 65),
    "hypertension": ("SBP from 140 or DBP from 90", lambda bp: (bp[:, 0] >= 140) | (bp[:, 1] >= 90)),
}
BETTER, WORSE, ALIKE = "better", "worse", "cannot be told apart"


def _with_pulse_pressure(pressures: np.ndarray) -> dict[str, np.ndarray]:
    sbp, dbp, mean = np.ascontiguousarray(pressures.T)
    return {"sbp": sbp, "dbp": dbp, "map": mean, "pp": sbp - dbp}


def _bins(values: np.ndarray, edges: tuple[int, ...]) -> tuple[np.ndarray, list[str]]:
    labels = [f"<{edges[0]}", *(f"{low}-{high}" for low, high in pairwise(edges)), f">={edges[-1]}"]
    return np.searchsorted(edges, values, "right"), labels


class Scorer:
    """Holds what the rows of a comparison share: the grouping of its windows, and one bootstrap."""

    def __init__(self, comparison: Comparison) -> None:
        windows = comparison.windows
        self.comparison = comparison
        self.subject, identities = pd.factorize(windows["identity"], sort=True)
        self.bootstrap = SubjectBootstrap(len(identities))
        self.reference = _with_pulse_pressure(comparison.reference)
        cohort, cohorts = pd.factorize(windows["cohort"], sort=True)
        self.groupings = {"by_cohort": (cohort, list(map(str, cohorts)))}
        if "calibration_age_s" in windows:
            minutes = windows["calibration_age_s"].to_numpy(dtype=float) / 60
            self.groupings["by_minutes_since_reading"] = _bins(minutes, AGE_EDGES_MIN)
        self.pairs = iso_81060_3.change_pairs(
            self.subject, record_codes(windows), windows["start_s"].to_numpy(dtype=float)
        )
        self._mae: dict[tuple[Answers, str], tuple[float, np.ndarray]] = {}

    def score(self, row: Answers) -> dict[str, Any]:
        estimates, naive = (_with_pulse_pressure(answers.pressures) for answers in (row, row.naive or row))
        scores = {name: self._quantity(row, name, estimates[name], naive[name]) for name in QUANTITIES}
        for column, name in enumerate(PRESSURES):
            scores[name]["standards"] = self._standards(name, estimates[name])
            if row.low is not None and row.high is not None:
                scores[name]["interval"] = self._interval(name, row.low[:, column], row.high[:, column])
        events = {
            name: self._event(rule, happens(row.pressures), happens(self.comparison.reference))
            for name, (rule, happens) in EVENTS.items()
        }
        return {
            **scores,
            **events,
            "wave": row.waves and row.waves.summary(),
            "coverage": self._coverage(row),
        }

    def differences(self) -> list[dict[str, Any]]:
        """Paired differences in MAE, a minus b, between the rows scored so far."""
        return [
            {"a": a.name, "b": b.name, **{name: self._difference(a, b, name) for name in QUANTITIES}}
            for a, b in combinations(self.comparison.rows, 2)
            if a.naive is not None
        ]

    def _difference(self, a: Answers, b: Answers, name: str) -> dict[str, Any]:
        (mae_a, draws_a), (mae_b, draws_b) = self._mae[a, name], self._mae[b, name]
        ci = self.bootstrap.interval(draws_a - draws_b)
        # A gap below the precision of the files is no gap, however steady.
        verdict = (
            standards.TOO_FEW if ci is None else BETTER if ci[1] < -1e-3 else WORSE if ci[0] > 1e-3 else ALIKE
        )
        return {"mae_difference": mae_a - mae_b, "ci": ci, "verdict": verdict}

    def _quantity(self, row: Answers, name: str, estimate: np.ndarray, naive: np.ndarray) -> dict[str, Any]:
        reference = self.reference[name]
        sums = error_sums(
            estimate, reference, naive, self.subject, self.bootstrap.subjects, unanswered=Unanswered.AS_NAIVE
        )
        draws = statistics(self.bootstrap.draws(sums))
        scores: dict[str, Any] = pooled(sums)
        self._mae[row, name] = scores["mae"], draws["mae"]
        scores["ci"] = {key: self.bootstrap.interval(values) for key, values in draws.items()}
        # Dividing a subject's sums by its count of windows gives every subject the same weight.
        evenly = statistics(self.bootstrap.draws(sums / sums[Sum.WEIGHT]))
        even_ci = {key: self.bootstrap.interval(evenly[key]) for key in ("me", "mae", "mae_ratio")}
        scores["subject_mean"] = {**subject_mean(sums), "ci": even_ci}
        scores["within_subject_r"] = within_subject_r(sums)
        for key, (group, labels) in {
            "by_range": _bins(reference, RANGE_EDGES_MMHG[name]),
            **self.groupings,
        }.items():
            sums = error_sums(estimate, reference, naive, group, len(labels), unanswered=Unanswered.AS_NAIVE)
            scores[key] = {
                label: {"windows": int(sums[Sum.WINDOWS, at]), **pooled(sums[:, [at]])}
                for at, label in enumerate(labels)
                if sums[Sum.WINDOWS, at]
            }
        if not (answered := row.answered).all():
            scores["answered_only"] = pooled(
                error_sums(estimate, reference, naive, weight=answered * 1.0, unanswered=Unanswered.LEFT_OUT)
            )
        return scores

    def _standards(self, name: str, estimate: np.ndarray) -> dict[str, Any]:
        reference, (earlier, later) = self.reference[name], self.pairs
        changes = (values[later] - values[earlier] for values in (estimate, reference))
        tracking = iso_81060_3.change_tracking(
            next(changes), next(changes), self.subject[earlier], iso_81060_3.LEAST_CHANGE_MMHG[name]
        )
        return {
            **standards.cuff_standards(estimate - reference, self.subject, np.ones(len(estimate))),
            "iso_81060_3_accuracy": iso_81060_3.accuracy(estimate - reference, self.subject),
            "iso_81060_3_change": tracking,
        }

    def _share(self, hits: np.ndarray, among: np.ndarray) -> tuple[float, list[float] | None]:
        sums = np.stack([np.bincount(self.subject, counted) for counted in (hits & among, among)])
        # The few subjects with an event are the sample here, however many the rest are.
        ci = self.bootstrap.interval(divide(*self.bootstrap.draws(sums)), int((sums[1] > 0).sum()))
        return float(divide(*sums.sum(axis=1))), ci

    def _event(self, rule: str, called: np.ndarray, true: np.ndarray) -> dict[str, Any]:
        sensitivity, sensitivity_ci = self._share(called, true)
        specificity, specificity_ci = self._share(~called, ~true)
        return {
            "rule": rule,
            "windows": int(true.sum()),
            "sensitivity": sensitivity,
            "specificity": specificity,
            "ci": {"sensitivity": sensitivity_ci, "specificity": specificity_ci},
        }

    def _interval(self, name: str, low: np.ndarray, high: np.ndarray) -> dict[str, Any]:
        given, reference = np.isfinite(low) & np.isfinite(high), self.reference[name]
        coverage, ci = self._share((low <= reference) & (reference <= high), given)
        width = divide((high[given] - low[given]).sum(), given.sum())
        return {
            "windows": int(given.sum()),
            "coverage": coverage,
            "width": float(width),
            "ci": {"coverage": ci},
        }

    def _coverage(self, row: Answers) -> dict[str, Any]:
        left_out, answered = self.comparison.left_out, int(row.answered.sum())
        total = len(self.subject) + sum(left_out.values())
        return {
            "fraction": answered / total,
            "windows": total,
            "answered": answered,
            "refused": {} if row.reasons is None else count_reasons(row.reasons),
            "left_out": left_out,
        }
