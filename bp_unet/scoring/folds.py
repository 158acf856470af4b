"""Cross-validation by subject: who is held out in each fold."""

import hashlib
from typing import TYPE_CHECKING

from data_prep.errors import InputError

if TYPE_CHECKING:
    from data_prep.dataset.reader import Dataset


def fold_pool(dataset: "Dataset") -> list[str]:
    """The identities that folds divide: train and val subjects with a usable window. Test stays untouched."""
    windows = dataset.windows("all")
    usable = windows[(windows["reason"] == "") & windows["split"].isin(["train", "val"])]
    return sorted(map(str, usable["identity"].unique()))


def fold_identities(dataset: "Dataset", count: int, index: int, seed: int) -> list[str]:
    """The identities held out in fold `index` of `count`; a count of 0 leaves one subject out.

    Each cohort is dealt evenly over the folds.
    """
    pool = fold_pool(dataset)
    if not 2 <= (count or len(pool)) <= len(pool):
        raise InputError(
            f"{dataset.path} has {len(pool)} train and val subjects, which cannot make data.folds={count}. "
            "Use from 2 folds to one a subject, or 0 to leave one out."
        )
    count = count or len(pool)
    if not 0 <= index < count:
        raise InputError(f"data.fold={index} is not one of the {count} folds. Use 0 to {count - 1}.")
    cohorts = dict(zip(dataset.subjects["identity"], dataset.subjects["cohort"], strict=True))
    pool.sort(
        key=lambda identity: (cohorts[identity], hashlib.sha256(f"{seed}/{identity}".encode()).digest())
    )
    return sorted(pool[index::count])
