"""What is scored: some windows, and every model's and baseline's answer on each of them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bp_unet.evaluation.metrics.waves import WaveScores
from bp_unet.model_info import PRESSURES
from bp_unet.scoring.naive import cohort_medians
from data_prep.errors import InputError

TRAINING_MEDIAN, WITHOUT_PPG = "training_median", "cuff_without_ppg"
NO_NUMBER = "the model gave no number"

# Each marks every output of the rows that carry it.
CAUTIONS = {
    "leakage": "LEAKAGE: scored on subjects that the model has seen. The errors are too low.",
    "simulated": "SIMULATED data, or a model trained on it. This says nothing about accuracy on people.",
    "leakage_unchecked": "Leakage could not be checked: nothing records whom these estimates were fitted on.",
}


@dataclass(eq=False)
class Answers:
    """One row of the table. Arrays have a row a window of the comparison, and SBP, DBP, MAP as columns."""

    name: str
    kind: str  # ModelInfo.kind, "external" for another tool's estimates, or "baseline"
    pressures: np.ndarray
    naive: "Answers | None" = None  # None for a naive answer itself
    reasons: pd.Categorical | None = None  # why the naive answer stands in; "" where it does not
    low: np.ndarray | None = None
    high: np.ndarray | None = None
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
        """Give the naive answer to each window that the model refused.

        Dropping those windows would reward refusing the hard ones, and would change what every other
        model is scored on. This way a refusal earns only what any model could have had without PPG.
        """
        missing = ~(self.answered & np.isfinite(self.pressures).all(axis=1))
        reasons = np.full(len(missing), "", dtype=object)
        reasons[missing] = NO_NUMBER
        if self.reasons is not None:
            reasons[~self.answered] = np.asarray(self.reasons)[~self.answered]
        self.naive, self.reasons = naive, pd.Categorical(reasons)
        self.pressures = np.where(missing[:, None], naive.pressures, self.pressures)
        if self.low is not None and self.high is not None:
            self.low[missing] = self.high[missing] = np.nan


@dataclass
class Comparison:
    """Models that can be ranked against each other, because they answer the same windows on equal terms."""

    protocol: str  # "uncalibrated", "cuff", "later_period" or "predictions_file"
    title: str
    # identity, cohort, subject, record, start_s, the reference's sbp, dbp, map; calibration_age_s with a cuff
    windows: pd.DataFrame
    left_out: dict[str, int]  # windows that no row is scored on, by reason
    models: list[Answers]
    extra_baselines: list[Answers] = field(default_factory=list)

    @property
    def rows(self) -> list[Answers]:
        naive = dict.fromkeys(model.naive for model in self.models if model.naive)
        return [*self.models, *self.extra_baselines, *naive]

    @property
    def reference(self) -> np.ndarray:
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
        name, train = "reference_median", windows
        note = "the median of the scored references, by cohort, which no other constant beats."
    else:
        name, note = TRAINING_MEDIAN, "the median of the data set's train split."
    return Answers(name, "baseline", cohort_medians(train, windows), notes=[note])


def drop_silent_models(comparisons: list[Comparison], notes: list[str]) -> list[Comparison]:
    """Leave out, with a note, each model that answered nothing: its row would only repeat the naive one."""
    silent = []
    for comparison in comparisons:
        for model in [model for model in comparison.models if not model.answered.any()]:
            comparison.models.remove(model)
            why = next(iter(count_reasons(model.reasons)))
            silent.append(
                f"{model.name} gave no estimate for any of {len(model.pressures):,} windows ({why})"
            )
    notes += [f"{line}, and is left out." for line in silent]
    if not any(comparison.models for comparison in comparisons):
        raise InputError(
            f"{'; '.join(silent)}. Check that its output is not NaN, and that it suits this signal."
        )
    return [comparison for comparison in comparisons if comparison.models]
