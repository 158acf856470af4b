"""Whether a candidate's 90 % intervals hold the reference, overall and where that is hardest."""

from typing import Any

import numpy as np

from bp_unet.evaluation.comparison import Answers
from bp_unet.evaluation.metrics.scored_windows import ScoredWindows, equal_shares
from bp_unet.model_info import PRESSURES

_FIFTHS = 5


def interval_coverage(scored: ScoredWindows, answers: Answers, pressure: str) -> dict[str, Any]:
    """Over the windows that have an interval and a reference.

    An interval that ignores the window can be right on average, and still too narrow where the estimate
    lies far from the naive answer. So the windows are also split into fifths by that distance.
    """
    assert answers.low is not None and answers.high is not None
    column, reference = PRESSURES.index(pressure), scored.reference[pressure]
    low, high = answers.low[:, column], answers.high[:, column]
    given = np.isfinite(low) & np.isfinite(high) & np.isfinite(reference)
    inside, width = (low <= reference) & (reference <= high), high - low
    moved = np.abs(answers.pressures - (answers.naive or answers).pressures)[:, column]

    def within(rows: np.ndarray) -> dict[str, Any]:
        return {
            "windows": len(rows),
            "coverage": scored.mean(inside, rows),
            "width": scored.mean(width, rows),
        }

    rows, cohorts = np.flatnonzero(given), scored.groupings["by_cohort"]
    fifths = [rows[fifth] for fifth in equal_shares(moved[rows], _FIFTHS)]
    return {
        **within(rows),
        "ci": {"coverage": scored.share(inside, given)[1]},
        "by_movement": [{**within(fifth), "moved": scored.mean(moved, fifth)} for fifth in fifths],
        "by_cohort": {
            name: within(rows[cohorts.codes[rows] == at]) for at, name in enumerate(cohorts.categories)
        },
    }
