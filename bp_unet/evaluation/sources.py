"""Where a candidate's estimates come from: a model that is run here, or another tool's file."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

import pandas as pd

from bp_unet.inference.predictor import Predictor
from bp_unet.model_info import ModelInfo
from bp_unet.scoring.on_dataset import Read, RecordEstimates, predict_windows
from data_prep.dataset.reader import Dataset


@dataclass(frozen=True)
class Terms:
    """What every candidate of a comparison is told. The fields are the arguments of `predict_windows`."""

    readings: pd.DataFrame | None = None
    across_records: bool = False
    read: Read | None = None


class EstimateSource(Protocol):
    label: str  # as the user named it
    notes: list[str]
    trained_on: list[str] | None  # the user's list of training subjects, where it stores none itself

    def info(self, with_cuff: bool = False) -> ModelInfo:
        """`pretrained` is two networks, and the second answers only with a cuff."""

    def estimates(
        self, dataset: Dataset, windows: pd.DataFrame, terms: Terms
    ) -> Iterator[RecordEstimates]: ...


@dataclass
class LoadedModel:
    label: str
    predictor: Predictor
    trained_on: list[str] | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def fold(self) -> dict[str, Any] | None:
        return self.predictor.info.training.get("fold")

    def info(self, with_cuff: bool = False) -> ModelInfo:
        return self.predictor.cuff_engine.info if with_cuff else self.predictor.info

    def estimates(self, dataset: Dataset, windows: pd.DataFrame, terms: Terms) -> Iterator[RecordEstimates]:
        return predict_windows(
            self.predictor, dataset, windows, terms.readings, terms.across_records, terms.read
        )
