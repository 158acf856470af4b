"""Which windows a run trains on, stops early on, and holds out."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bp_unet.provenance import with_copies
from bp_unet.scoring.folds import choose_fold
from data_prep.dataset.reader import Dataset
from data_prep.dataset.selection import kept
from data_prep.errors import InputError
from data_prep.readers.channel_names import listed

STAND_IN_EVERY = 5  # where a fold leaves no val subject, one training subject in this many stands in


@dataclass(frozen=True)
class Partition:
    """`train` and `val` are kept windows. The fold `held_out` steers neither training nor stopping."""

    train: pd.DataFrame
    val: pd.DataFrame
    held_out: pd.DataFrame | None = None  # with its rejected windows, since a cuff's label outlives them
    fold: dict[str, Any] | None = None  # for ModelInfo.training["fold"]
    notes: list[str] = field(default_factory=list)


def _is_val(windows: pd.DataFrame, may_stand_in: bool) -> pd.Series:
    is_val = windows["split"] == "val"
    if may_stand_in and not is_val.any():
        return windows["identity"].isin(sorted(windows["identity"].unique())[::STAND_IN_EVERY])
    return is_val


def _copies_of_test(dataset: Dataset) -> list[str]:
    """Train and val subjects who hold a test subject's signal, for which `evaluate` would refuse the run.

    Published cuff data sets have such slips: PPG-BP has one file under two subjects.
    """
    is_test = dataset.subjects["split"] == "test"
    if dataset.reference == "arterial" or not is_test.any():
        return []
    test = set(dataset.subjects.loc[is_test, "identity"])
    return sorted(with_copies(dataset, test) - test)


def partition(dataset: Dataset, data: dict[str, Any], need_val: bool = True) -> Partition:
    """Divide `dataset` as the settings `data` say. Without `need_val`, the val subjects train too."""
    fold = choose_fold(dataset, data) if data["folds"] is not None or data.get("fold_table") else None
    if fold:
        barred = with_copies(dataset, fold.held_out["identity"].unique())
        windows = kept(fold.others[~fold.others["identity"].isin(barred)])
    else:
        windows, copies = kept(dataset.windows()), _copies_of_test(dataset)
        windows = windows[(windows["split"] != "test") & ~windows["identity"].isin(copies)]
    is_val = _is_val(windows, may_stand_in=bool(fold)) & need_val
    train, val = windows[~is_val], windows[is_val]
    if train.empty or (need_val and val.empty):
        needed = "both train and val" if need_val else "train or val"
        raise InputError(
            f"{dataset.path} has no usable {'train' if train.empty else 'val'} window for this run. It needs "
            f"subjects in {needed}: prepare more subjects, or assign some with --splits."
        )
    if fold:
        return Partition(train, val, fold.held_out, fold.stored, fold.notes)
    note = f"{len(copies)} subjects hold a test subject's recording, and are left out: {listed(copies)}."
    return Partition(train, val, notes=[note] if copies else [])
