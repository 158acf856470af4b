"""How well low and high pressure are detected. None of this is an alarm."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bp_unet.evaluation.comparison import Answers
from bp_unet.evaluation.metrics.scored_windows import ScoredWindows, equal_shares, with_pulse_pressure
from bp_unet.inference.doubt import LOW_MAP_MMHG

Pressures = dict[str, np.ndarray]
HIGH_SBP_MMHG, HIGH_DBP_MMHG = 140, 90  # the usual limits in the clinic
SPECIFICITY = 0.9  # at which sensitivities are compared
_ROC_POINTS = 101
_TENTHS = 10


@dataclass(frozen=True)
class Event:
    rule: str
    happens: Callable[[Pressures], np.ndarray]
    needs: str  # the reference without which a window does not count


HYPOTENSION = Event(f"MAP under {LOW_MAP_MMHG:g}", lambda bp: bp["map"] < LOW_MAP_MMHG, "map")
HYPERTENSION = Event(
    f"SBP from {HIGH_SBP_MMHG} or DBP from {HIGH_DBP_MMHG}",
    lambda bp: (bp["sbp"] >= HIGH_SBP_MMHG) | (bp["dbp"] >= HIGH_DBP_MMHG),
    "sbp",
)
EVENTS = {"hypotension": HYPOTENSION, "hypertension": HYPERTENSION}


def detection(scored: ScoredWindows, answers: Answers, event: Event) -> dict[str, Any]:
    """Sensitivity and specificity when the event's rule is applied to the estimates."""
    called, true = event.happens(with_pulse_pressure(answers.pressures)), event.happens(scored.reference)
    sensitivity, sensitivity_ci = scored.share(called, true)
    specificity, specificity_ci = scored.share(~called, ~true & np.isfinite(scored.reference[event.needs]))
    return {
        "rule": event.rule,
        "windows": int(true.sum()),
        "sensitivity": sensitivity,
        "specificity": specificity,
        "ci": {"sensitivity": sensitivity_ci, "specificity": specificity_ci},
    }


def _roc(risk: np.ndarray, true: np.ndarray, weight: np.ndarray) -> dict[str, Any]:
    """From calling no window low to calling all, in order of `risk`. Equal risks are called together."""
    rank = np.unique(-risk, return_inverse=True)[1]
    found, false_calls = (np.r_[0, np.bincount(rank, weight * mask).cumsum()] for mask in (true, ~true))
    sensitivity, false_share = found / found[-1], false_calls / false_calls[-1]
    return {
        "auroc": float(np.trapezoid(sensitivity, false_share)),
        # At a threshold that exists: the line between two thresholds could flatter a coarse risk.
        "sensitivity_at_90_specificity": float(sensitivity[false_share <= 1 - SPECIFICITY + 1e-9].max()),
        "roc": np.interp(np.linspace(0, 1, _ROC_POINTS), false_share, sensitivity).round(4).tolist(),
    }


def _reliability(scored: ScoredWindows, p_low: np.ndarray, groups: list[np.ndarray]) -> dict[str, Any]:
    """In each group of windows, the mean probability beside the share that really were low."""
    true = HYPOTENSION.happens(scored.reference)
    groups = [rows for rows in groups if len(rows)]
    stated = [scored.mean(p_low, rows) for rows in groups]
    observed = [scored.mean(true, rows) for rows in groups]
    gap = float(np.abs(np.subtract(stated, observed)).mean()) if groups else np.nan
    return {"windows": [len(rows) for rows in groups], "p_low": stated, "observed": observed, "mean_gap": gap}


def low_pressure(scored: ScoredWindows, answers: Answers) -> dict[str, Any] | None:
    """How well the windows with a low MAP are ranked first, and whether `p_low` can be believed.

    Answers without `p_low` are ranked by their MAP, and their probability is the plain call, 0 or 1. So is
    that of a refused window, where the naive answer stands. None unless some windows are low and some not.
    """
    known = np.flatnonzero(np.isfinite(scored.reference["map"]))
    true = HYPOTENSION.happens(scored.reference)[known]
    if true.all() or not true.any():
        return None
    estimate = with_pulse_pressure(answers.pressures)
    p_low, risk = HYPOTENSION.happens(estimate).astype(float), -estimate["map"]
    if answers.p_low is not None:
        p_low = risk = np.where(np.isnan(answers.p_low), p_low, answers.p_low)

    tenth = np.minimum(p_low[known] * _TENTHS, _TENTHS - 1).astype(int)
    return {
        "ranked_by": "map" if answers.p_low is None else "p_low",
        **_roc(risk[known], true, scored.weight[known]),
        "by_tenth_of_probability": _reliability(scored, p_low, [known[tenth == at] for at in range(_TENTHS)]),
        "by_tenth_of_windows": _reliability(
            scored, p_low, [known[rows] for rows in equal_shares(p_low[known], _TENTHS)]
        ),
    }
