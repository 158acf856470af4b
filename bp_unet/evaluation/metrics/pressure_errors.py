"""The errors in one pressure: over all windows, by subject, and by group."""

from typing import Any

import numpy as np
import pandas as pd

from bp_unet.evaluation.comparison import Answers
from bp_unet.evaluation.metrics.scored_windows import ScoredWindows, binned, with_pulse_pressure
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

RANGE_EDGES_MMHG = {
    "sbp": (90, 110, 130, 150, 170),
    "dbp": (50, 60, 70, 80, 90),
    "map": (65, 75, 85, 95, 110),
    "pp": (30, 45, 60, 75, 90),
}


class PressureErrors:
    """One candidate's or baseline's errors in `quantity`."""

    def __init__(self, scored: ScoredWindows, answers: Answers, quantity: str) -> None:
        self.scored, self.quantity, self.answered = scored, quantity, answers.answered
        self.estimate = with_pulse_pressure(answers.pressures)[quantity]
        self.naive = with_pulse_pressure((answers.naive or answers).pressures)[quantity]
        self.by_subject = self._subject_sums(scored.weight)
        self.subjects = int((self.by_subject[Sum.WEIGHT] > 0).sum())
        self.overall = pooled(self.by_subject)
        self.draws = statistics(scored.bootstrap.draws(self.by_subject))

    def _sums(self, group: np.ndarray, groups: int, weight: np.ndarray) -> np.ndarray:
        reference = self.scored.reference[self.quantity]
        return error_sums(
            self.estimate, reference, self.naive, group, groups, weight, unanswered=Unanswered.AS_NAIVE
        )

    def _subject_sums(self, weight: np.ndarray) -> np.ndarray:
        return self._sums(self.scored.subject, self.scored.bootstrap.subjects, weight)

    def _intervals(self, by_subject: np.ndarray) -> dict[str, list[float] | None]:
        bootstrap, subjects = self.scored.bootstrap, int((by_subject[Sum.WEIGHT] > 0).sum())
        draws = statistics(bootstrap.draws(by_subject))
        return {name: bootstrap.interval(values, subjects) for name, values in draws.items()}

    def _with_intervals(self, weight: np.ndarray) -> dict[str, Any]:
        sums = self._subject_sums(weight)
        counts = {"windows": int(sums[Sum.WINDOWS].sum()), "subjects": int((sums[Sum.WINDOWS] > 0).sum())}
        return {**counts, **pooled(sums), "ci": self._intervals(sums)}

    def _subject_mean(self) -> dict[str, Any]:
        # Dividing a subject's sums by their weight makes every subject count the same.
        intervals = self._intervals(np.nan_to_num(divide(self.by_subject, self.by_subject[Sum.WEIGHT])))
        return {
            **subject_mean(self.by_subject),
            "ci": {key: intervals[key] for key in ("me", "mae", "mae_ratio")},
        }

    def _by_group(self, groups: pd.Categorical) -> dict[str, dict[str, float]]:
        in_a_group = groups.codes >= 0
        sums = self._sums(
            np.maximum(groups.codes, 0), len(groups.categories), self.scored.weight * in_a_group
        )
        return {
            label: {"windows": int(sums[Sum.WINDOWS, at]), **pooled(sums[:, [at]])}
            for at, label in enumerate(groups.categories)
            if sums[Sum.WINDOWS, at]
        }

    def _by_users_group(self, groups: pd.Categorical) -> dict[str, dict[str, Any]]:
        """The naive answer stays as it is: it is not fitted to each group."""
        return {
            label: self._with_intervals(self.scored.weight * (groups.codes == at))
            for at, label in enumerate(groups.categories)
        }

    def scores(self) -> dict[str, Any]:
        scored = self.scored
        ranges = binned(scored.reference[self.quantity], RANGE_EDGES_MMHG[self.quantity])
        scores = {
            **self.overall,
            "ci": {
                name: scored.bootstrap.interval(values, self.subjects) for name, values in self.draws.items()
            },
            "subject_mean": self._subject_mean(),
            "within_subject_r": within_subject_r(self.by_subject),
            **{
                key: self._by_group(groups)
                for key, groups in {"by_range": ranges, **scored.groupings}.items()
            },
        }
        if not self.answered.all():
            scores["answered_only"] = pooled(self._subject_sums(scored.weight * self.answered))
        if scored.recording_weight is not None:
            scores["each_recording"] = self._with_intervals(scored.recording_weight)
        if scored.users_groups:
            scores["by"] = {
                column: self._by_users_group(groups) for column, groups in scored.users_groups.items()
            }
        return scores
