"""Which windows a run trains on, stops early on, and holds out."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from bp_unet.provenance import with_copies
from bp_unet.scoring.folds import fold_identities
from data_prep.dataset.reader import Dataset
from data_prep.errors import InputError


@dataclass(frozen=True)
class Partition:
    """Kept windows. `held_out` is a cross-validation fold, which steers neither training nor stopping."""

    train: pd.DataFrame
    val: pd.DataFrame
    held_out: pd.DataFrame | None = None


def fold_count(data: dict[str, Any]) -> int:
    """0 means leave one out."""
    return 0 if data["folds"] == "loo" else int(data["folds"])


def partition(dataset: Dataset, data: dict[str, Any]) -> Partition:
    train, val = (dataset.windows(split).query("reason == ''") for split in ("train", "val"))
    held_out = None
    if data["folds"] is not None:
        fold = list(fold_identities(dataset, fold_count(data), data["fold"], data["fold_seed"]))
        both = pd.concat([train, val]).sort_index()
        held_out = both[both.identity.isin(fold)]
        barred = with_copies(dataset, fold)
        train, val = train[~train.identity.isin(barred)], val[~val.identity.isin(barred)]
        if val.empty:  # the fold took them all, so a fifth of the training subjects stand in
            stand_in = train.identity.isin(sorted(train.identity.unique())[::5])
            train, val = train[~stand_in], train[stand_in]
    for name, windows in (("train", train), ("val", val)):
        if windows.empty:
            raise InputError(
                f"{dataset.path} has no usable {name} window for this run. Training needs subjects in both "
                "train and val: prepare more subjects, or assign some with --splits."
            )
    return Partition(train, val, held_out)
