"""One subject's estimates, references and cuff readings along one axis of time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bp_unet.evaluation.comparison import Answers, Comparison
from bp_unet.model_info import PRESSURES
from bp_unet.scoring.cuff_labels import one_window_a_reading

LEAST_REFERENCES = 4  # for a subject's course to be worth a plot
_BETWEEN_RECORDS_S = 20.0  # records are laid end to end, this far apart
_GAP_STEPS = 4  # a line is broken where windows lie this many usual steps apart


@dataclass(frozen=True)
class Timeline:
    """Arrays of pressures are [moments, 3]. A row of NaN breaks the lines."""

    subject: str
    minutes: np.ndarray
    estimate: np.ndarray  # NaN where refused
    reference: np.ndarray
    reading_minutes: np.ndarray
    readings: np.ndarray


def _minutes(rows: pd.DataFrame) -> np.ndarray:
    """The rows' times, with their records laid end to end."""
    record = pd.factorize(rows["record"].astype(str))[0]
    start_s = rows["start_s"].groupby(record)
    first_s, length_s = start_s.min().to_numpy(), (start_s.max() - start_s.min()).to_numpy()
    begins_s = np.r_[0, (length_s + _BETWEEN_RECORDS_S).cumsum()]
    return (rows["start_s"].to_numpy() - first_s[record] + begins_s[record]) / 60


def _timeline(comparison: Comparison, answers: Answers, identity: object) -> Timeline:
    own = np.flatnonzero(comparison.windows["identity"] == identity)
    # The windows of one cuff reading would be drawn on top of each other.
    own = own[one_window_a_reading(comparison.windows.iloc[own])]
    windows = comparison.windows.iloc[own]
    told = windows[:0] if comparison.readings is None else comparison.readings
    told = told[told["identity"] == identity]
    # Readings first: they set the order of the records, and the earliest may have no scored window.
    reading_minutes, minutes = np.split(_minutes(pd.concat([told, windows])), [len(told)])

    order = np.argsort(minutes, kind="stable")
    minutes, own = minutes[order], own[order]
    estimate = np.where(answers.answered[own, None], answers.pressures[own], np.nan)
    steps = np.diff(minutes)
    gaps = np.flatnonzero(steps > _GAP_STEPS * np.median(steps)) + 1
    minutes, estimate, reference = (
        np.insert(values, gaps, np.nan, axis=0) for values in (minutes, estimate, comparison.reference[own])
    )
    readings = told[list(PRESSURES)].to_numpy(float)
    return Timeline(str(windows["subject"].iloc[0]), minutes, estimate, reference, reading_minutes, readings)


def median_and_worst(comparison: Comparison, answers: Answers) -> dict[str, Timeline]:
    """By their MAE in SBP, among the subjects with enough timed references."""
    windows = comparison.windows
    if windows["start_s"].isna().any():
        return {}
    error = np.abs(answers.pressures[:, 0] - comparison.reference[:, 0])
    by_window = pd.DataFrame({"error": error, "references": one_window_a_reading(windows)})
    subjects = by_window.groupby(windows["identity"].to_numpy()).agg({"error": "mean", "references": "sum"})
    ranked = subjects[subjects["references"] >= LEAST_REFERENCES].sort_values("error").index
    if ranked.empty:
        return {}
    chosen = (
        {"median": ranked[(len(ranked) - 1) // 2], "worst": ranked[-1]}
        if len(ranked) > 1
        else {"only": ranked[0]}
    )
    return {rank: _timeline(comparison, answers, identity) for rank, identity in chosen.items()}
