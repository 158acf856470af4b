"""Every figure for the answers of one comparison. This is where a new metric is called."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from bp_unet.evaluation.comparison import Answers, Comparison, count_reasons
from bp_unet.evaluation.metrics import events, iso_81060_3
from bp_unet.evaluation.metrics.interval_coverage import interval_coverage
from bp_unet.evaluation.metrics.pressure_errors import PressureErrors
from bp_unet.evaluation.metrics.scored_windows import QUANTITIES, ScoredWindows
from bp_unet.evaluation.metrics.standards import TOO_FEW, cuff_standards
from bp_unet.model_info import PRESSURES

BETTER, WORSE, ALIKE = "better", "worse", "cannot be told apart"
NO_REFERENCE = "no reference"
_LEAST_GAP_MMHG = 1e-3  # a gap below the precision of the files is no gap, however steady


def _verdict(interval: list[float] | None) -> str:
    if interval is None:
        return TOO_FEW
    if interval[1] < -_LEAST_GAP_MMHG:
        return BETTER
    return WORSE if interval[0] > _LEAST_GAP_MMHG else ALIKE


class Scorer:
    def __init__(self, comparison: Comparison) -> None:
        self.comparison, self.scored = comparison, ScoredWindows(comparison)
        # For each answers and quantity: the MAE, its bootstrap draws, and the subjects behind it.
        self._maes: dict[tuple[Answers, str], tuple[float, np.ndarray, int]] = {}

    def score(self, answers: Answers) -> dict[str, Any]:
        scores: dict[str, Any] = {}
        for quantity in QUANTITIES:
            errors = PressureErrors(self.scored, answers, quantity)
            self._maes[answers, quantity] = errors.overall["mae"], errors.draws["mae"], errors.subjects
            scores[quantity] = errors.scores()
        for column, pressure in enumerate(PRESSURES):
            scores[pressure]["standards"] = self._standards(pressure, answers.pressures[:, column])
            if answers.low is not None:
                scores[pressure]["interval"] = interval_coverage(self.scored, answers, pressure)
        return {
            **scores,
            **{name: events.detection(self.scored, answers, event) for name, event in events.EVENTS.items()},
            "wave": answers.waves and answers.waves.summary(),
            "coverage": self._coverage(answers),
            "low_pressure": events.low_pressure(self.scored, answers),
        }

    def differences(self) -> list[dict[str, Any]]:
        """Paired differences in MAE, a minus b. Call it once all answers have been scored."""
        return [
            {"a": a.name, "b": b.name, **{name: self._difference(a, b, name) for name in QUANTITIES}}
            for a, b in combinations(self.comparison.answers, 2)
            if a.naive is not None
        ]

    def _difference(self, a: Answers, b: Answers, quantity: str) -> dict[str, Any]:
        (mae_a, draws_a, subjects), (mae_b, draws_b, _) = self._maes[a, quantity], self._maes[b, quantity]
        interval = self.scored.bootstrap.interval(draws_a - draws_b, subjects)
        verdict = _verdict(interval) if subjects else NO_REFERENCE
        return {"mae_difference": mae_a - mae_b, "ci": interval, "verdict": verdict}

    def _standards(self, pressure: str, estimate: np.ndarray) -> dict[str, Any]:
        """Empty for a pressure that has no reference."""
        scored, reference = self.scored, self.scored.reference[pressure]
        error = estimate - reference
        known = np.isfinite(reference)
        if not known.any():
            return {}
        paired = known & scored.is_paired
        earlier, later = scored.change_pairs
        return {
            **cuff_standards(error[known], pd.factorize(scored.subject[known])[0], scored.weight[known]),
            "iso_81060_3_accuracy": iso_81060_3.accuracy(
                error[paired], pd.factorize(scored.subject[paired])[0]
            ),
            "iso_81060_3_change": iso_81060_3.change_tracking(
                estimate[later] - estimate[earlier],
                reference[later] - reference[earlier],
                scored.subject[earlier],
                iso_81060_3.LEAST_CHANGE_MMHG[pressure],
            ),
        }

    def _coverage(self, answers: Answers) -> dict[str, Any]:
        left_out, answered = self.comparison.left_out, int(answers.answered.sum())
        total = len(self.comparison.windows) + sum(left_out.values())
        return {
            "fraction": answered / total,
            "windows": total,
            "answered": answered,
            "refused": {} if answers.reasons is None else count_reasons(answers.reasons),
            "left_out": left_out,
        }
