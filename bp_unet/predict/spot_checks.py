"""Scoring estimates against spot cuff readings, for people who have no arterial line."""

from typing import Any

import numpy as np
import pandas as pd

from bp_unet.inference.cuff import Reading
from bp_unet.inference.pairing import REACH_S
from bp_unet.model_info import PRESSURES
from bp_unet.scoring.errors import Unanswered, error_sums, naive_mae, pooled
from bp_unet.scoring.naive import HELD_WORDS, MEDIAN_WORDS

NEAR_S = 30.0  # about as long as a cuff takes


def _estimates_near(good: pd.DataFrame, time_s: float) -> pd.DataFrame:
    """The windows within NEAR_S, else the nearest within REACH_S; none calibrated by a later reading."""
    first = np.searchsorted(good["end_s"], time_s - REACH_S)
    rows = good.iloc[first : np.searchsorted(good["start_s"], time_s + REACH_S, "right")]
    rows = rows[~(rows["end_s"] - rows["calibration_age_s"] > time_s)]
    distance_s = np.maximum(rows["start_s"] - time_s, time_s - rows["end_s"])
    return rows[distance_s <= max(NEAR_S, distance_s.min())]


def _errors(estimate: np.ndarray, naive: np.ndarray, cuff: np.ndarray) -> dict[str, float | None]:
    sums = error_sums(estimate, cuff, naive, unanswered=Unanswered.LEFT_OUT)
    found = pooled(sums) | {"naive_mae": naive_mae(sums)[0]}
    figures = {name: found[name] for name in ("me", "sd", "mae", "naive_mae", "mae_ratio")}
    return {name: round(float(value), 2) if np.isfinite(value) else None for name, value in figures.items()}


def score_reference(
    table: pd.DataFrame, reference: list[Reading], cuff: list[Reading], median: dict[str, float]
) -> dict[str, Any]:
    """Errors at each `reference` reading, beside the naive answer: the last of `cuff` held, or `median`.

    A reading within REACH_S of one in `cuff` is not scored: the model was as good as told the answer.
    """
    good, cuff_s = table[table["ok"]], np.array([reading.time_s for reading in cuff])
    rows, scored = [], []
    for reading in reference:
        near = _estimates_near(good, reading.time_s)
        row = {"source": reading.source, "time_s": reading.time_s, "not_scored": ""}
        if (np.abs(cuff_s - reading.time_s) <= REACH_S).any():
            row["not_scored"] = f"it is, or is within {REACH_S:.0f} s of, a reading given for calibration"
        elif not -REACH_S <= reading.time_s <= table["end_s"].iloc[-1] + REACH_S:
            row["not_scored"] = "it lies outside the recording"
        elif near.empty:
            row["not_scored"] = f"there is no estimate within {REACH_S:.0f} s of it"
        else:
            earlier = np.searchsorted(cuff_s, reading.time_s)
            naive = cuff[earlier - 1].pressures if earlier else [median.get(p, np.nan) for p in PRESSURES]
            estimate = np.median(near[list(PRESSURES)], axis=0)
            scored.append([estimate, naive, reading.pressures])
            for name, value, truth in zip(PRESSURES, estimate, reading.pressures, strict=True):
                row |= {name: round(float(value), 2), f"{name}_ref": round(truth, 2)}
        rows.append(row)
    by_pressure = np.array(scored, float).reshape(-1, 3, 3).T
    errors = {name: _errors(*values) for name, values in zip(PRESSURES, by_pressure, strict=True) if scored}
    naive_name = HELD_WORDS if cuff else MEDIAN_WORDS
    return {"scored": len(scored), "naive": naive_name, "errors": errors, "readings": rows}
