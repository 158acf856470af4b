"""What is scored: some windows, and every candidate's and baseline's answers on them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bp_unet.evaluation.metrics.waves import WaveScores
from bp_unet.model_info import PRESSURES
from bp_unet.scoring.errors import Unanswered, is_answered, scored_estimates
from bp_unet.scoring.naive import cohort_medians
from data_prep.errors import InputError

# The names of the baselines.
TRAINING_MEDIAN, REFERENCE_MEDIAN, HELD_READING = "training_median", "reference_median", "held_reading"
CUFF_WITHOUT_PPG, PERSON_WITHOUT_PPG = "cuff_without_ppg", "person_without_ppg"
FITTED_BASELINES = (CUFF_WITHOUT_PPG, PERSON_WITHOUT_PPG)

NO_NUMBER, NO_ROW = "the model gave no number", "no row in the file"

# Each marks every output of the answers that carry it.
CAUTIONS = {
    "leakage": "LEAKAGE: scored on subjects that the model has seen. The errors are too low.",
    "simulated": "SIMULATED data, or a model trained on it. This says nothing about accuracy on people.",
    "unfinished": "UNFINISHED: a model's training was stopped early. These are not its final errors.",
    "leakage_unchecked": "Leakage could not be checked: nothing records whom these estimates were fitted on.",
}


@dataclass(eq=False)
class Answers:
    """A candidate's or a baseline's. Arrays have a row a window, and SBP, DBP and MAP as columns."""

    name: str
    kind: str  # ModelInfo.kind, "external" for another tool's file, or "baseline"
    pressures: np.ndarray
    naive: "Answers | None" = None  # None for a naive answer itself
    reasons: pd.Categorical | None = None  # why the naive answer stands in; "" where it does not
    low: np.ndarray | None = None
    high: np.ndarray | None = None
    p_low: np.ndarray | None = None
    waves: WaveScores | None = None
    cautions: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    extras: dict[str, Any] = field(default_factory=dict)  # goes to metrics.json as it is

    @property
    def answered(self) -> np.ndarray:
        if self.reasons is None:
            return np.ones(len(self.pressures), dtype=bool)
        return np.asarray(self.reasons == "")

    def fall_back_on(self, naive: "Answers") -> None:
        """Give the naive answer to each window that the candidate refused.

        Dropping those windows would reward refusing the hard ones, and would change what every other
        candidate is scored on.
        """
        refused = ~self.answered
        reasons = np.where(is_answered(self.pressures), "", NO_NUMBER).astype(object)
        if self.reasons is not None:
            reasons[refused] = np.asarray(self.reasons)[refused]
        self.naive, self.reasons = naive, pd.Categorical(reasons)

        given = np.where(refused[:, None], np.nan, self.pressures)
        self.pressures = scored_estimates(given, naive.pressures, unanswered=Unanswered.AS_NAIVE)
        for doubt in (self.low, self.high, self.p_low):
            if doubt is not None:
                doubt[reasons != ""] = np.nan


@dataclass
class Comparison:
    """Candidates that can be ranked together, because they answer the same windows on equal terms."""

    protocol: str  # "uncalibrated", "cuff", "later_period" or "predictions_file"
    title: str
    # identity, cohort, subject, record, start_s, and the reference's sbp, dbp and map. Where they apply:
    # reading, calibration_age_s and times_known.
    windows: pd.DataFrame
    left_out: dict[str, int]  # windows that nothing is scored on, by reason
    candidates: list[Answers]
    fitted_baselines: list[Answers] = field(default_factory=list)
    readings: pd.DataFrame | None = None  # those that the candidates were told
    wave_baselines: dict[str, WaveScores] = field(default_factory=dict)
    groups: dict[str, pd.Categorical] = field(default_factory=dict)  # for --by: each window's, by column

    @property
    def answers(self) -> list[Answers]:
        naive = dict.fromkeys(candidate.naive for candidate in self.candidates if candidate.naive)
        return [*self.candidates, *self.fitted_baselines, *naive]

    @property
    def reference(self) -> np.ndarray:
        """NaN for a MAP that the cuff did not give."""
        return self.windows[list(PRESSURES)].to_numpy(dtype=float)


@dataclass
class Evaluation:
    comparisons: list[Comparison]
    settings: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def count_reasons(reasons: Any) -> dict[str, int]:
    counts = pd.Series(reasons).value_counts()
    return {str(reason): int(count) for reason, count in counts.items() if reason != "" and count}


def unique_name(name: str, taken: set[str]) -> str:
    """`name`, numbered if need be; it is added to `taken`."""
    unique, number = name, 1
    while unique in taken:
        number += 1
        unique = f"{name}_{number}"
    taken.add(unique)
    return unique


def median_by_cohort(windows: pd.DataFrame, train: pd.DataFrame | None) -> Answers:
    """The naive answer for estimates that bring none: the median of `train`, or else of the references."""
    if train is None or train.empty:
        name, train = REFERENCE_MEDIAN, windows
        note = "the median of the scored references, by cohort, which no other constant beats."
    else:
        name, note = TRAINING_MEDIAN, "the median of the data set's train split."
    return Answers(name, "baseline", cohort_medians(train, windows), notes=[note])


def drop_silent_candidates(comparisons: list[Comparison], notes: list[str]) -> list[Comparison]:
    """Leave out, with a note, each candidate that answered nothing: it would only repeat the naive answer."""
    silent = []
    for comparison in comparisons:
        for answers in [answers for answers in comparison.candidates if not answers.answered.any()]:
            comparison.candidates.remove(answers)
            why = next(iter(count_reasons(answers.reasons)))
            silent.append(
                f"{answers.name} gave no estimate for any of {len(answers.pressures):,} windows ({why})"
            )
    notes += [f"{line}, and is left out." for line in silent]
    if not any(comparison.candidates for comparison in comparisons):
        raise InputError(
            f"{'; '.join(silent)}. Check that its output is not NaN, and that it suits this signal."
        )
    return [comparison for comparison in comparisons if comparison.candidates]
