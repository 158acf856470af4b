"""Cross-validation by subject: who is held out in each fold.

Folds are either dealt from the train and val subjects, or given by a table, which then overrides the data
set's splits. A fold's model stores enough for `evaluate` to find its held-out windows again.
"""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bp_unet.provenance import is_named, pack_names
from bp_unet.scoring.cuff_labels import scorable_windows
from bp_unet.scoring.fold_table import NOT_LISTED, read_fold_table
from data_prep.dataset.reader import Dataset
from data_prep.dataset.selection import of_records
from data_prep.errors import InputError

LEAVE_ONE_OUT = 0  # as a count of folds


@dataclass(frozen=True)
class Fold:
    """Windows, rejected ones included."""

    held_out: pd.DataFrame  # to be scored. They steer neither training nor stopping
    others: pd.DataFrame  # to train and validate on
    stored: dict[str, Any]  # for ModelInfo.training["fold"]
    notes: list[str] = field(default_factory=list)


def fold_pool(dataset: Dataset) -> list[str]:
    """The identities that dealt folds divide: train and val subjects who can be scored. Test is untouched."""
    windows = scorable_windows(dataset.windows())
    return sorted(map(str, windows.loc[windows["split"] != "test", "identity"].unique()))


def _check_index(index: int, count: int) -> None:
    if not 0 <= index < count:
        raise InputError(f"data.fold={index} is not one of the {count} folds. Use 0 to {count - 1}.")


def fold_identities(dataset: Dataset, count: int, index: int, seed: int) -> list[str]:
    """The identities held out in fold `index` of `count` dealt folds. Each cohort is dealt evenly."""
    pool = fold_pool(dataset)
    if not 2 <= (count or len(pool)) <= len(pool):
        raise InputError(
            f"{dataset.path} has {len(pool)} train and val subjects, which cannot make data.folds={count}. "
            "Use from 2 folds to one a subject, or 0 to leave one out."
        )
    count = count or len(pool)
    _check_index(index, count)
    cohorts = dict(zip(dataset.subjects["identity"], dataset.subjects["cohort"], strict=True))
    pool.sort(
        key=lambda identity: (cohorts[identity], hashlib.sha256(f"{seed}/{identity}".encode()).digest())
    )
    return sorted(pool[index::count])


def _record_names(dataset: Dataset) -> np.ndarray:
    return (dataset.records["identity"] + "/" + dataset.records["record"]).to_numpy()


def _windows_of_records(dataset: Dataset, chosen: np.ndarray) -> pd.DataFrame:
    """`chosen` is a mask of `dataset.records`."""
    return of_records(dataset.windows(), dataset.records[chosen])


def _dealt_count(data: dict[str, Any]) -> int:
    return LEAVE_ONE_OUT if data["folds"] == "loo" else int(data["folds"])


def fold_total(dataset: Dataset, data: dict[str, Any]) -> int:
    """How many folds the training settings `data` ask for."""
    if data.get("fold_table"):
        return read_fold_table(Path(data["fold_table"]), dataset.records).count
    return _dealt_count(data) or len(fold_pool(dataset))


def choose_fold(dataset: Dataset, data: dict[str, Any]) -> Fold:
    """The fold that the training settings `data` name."""
    index = data["fold"] or 0
    if not data.get("fold_table"):
        stored = {"index": index, "count": _dealt_count(data), "seed": data["fold_seed"]}
        windows, held_out = dataset.windows(), held_out_windows(dataset, stored)
        return Fold(held_out, windows[windows["split"] != "test"].drop(held_out.index), stored)

    table = read_fold_table(Path(data["fold_table"]), dataset.records)
    _check_index(index, table.count)
    own = table.fold == index
    stored = {"index": index, "count": table.count, "records": pack_names(_record_names(dataset)[own])}
    others = _windows_of_records(dataset, ~own & (table.fold != NOT_LISTED))
    return Fold(_windows_of_records(dataset, own), others, stored, table.notes)


def held_out_windows(dataset: Dataset, stored: dict[str, Any]) -> pd.DataFrame:
    """The windows that a fold's model held out, from its `Fold.stored`."""
    if "records" in stored:
        return _windows_of_records(dataset, is_named(stored["records"], _record_names(dataset)))
    windows = dataset.windows()
    identities = fold_identities(dataset, stored["count"], stored["index"], stored["seed"])
    return windows[windows["identity"].isin(identities) & (windows["split"] != "test")]
