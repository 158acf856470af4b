"""What a model remembers of its training data: who was in it, and the naive answer to beat.

A model must never be scored on people whom it was trained or validated on, even after it has been exported,
renamed or fine-tuned. So it carries two sets of hashes, from which neither names nor signal can be read:

    identities    one for each subject's id. They catch a new record of a known subject.
    fingerprints  a few marks of each record's PPG (data_prep/signals/fingerprint.py). They catch a known
                  record under a new id.

Each set is stored as base64 text of its sorted hashes. `median` and `cohort_medians` hold SBP, DBP and MAP.
"""

import base64
import hashlib
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bp_unet.model_info import PRESSURES
from data_prep.signals.fingerprint import HASH_BITS, hashes_of

if TYPE_CHECKING:
    from data_prep.dataset.reader import Dataset

_HASH_BYTES = HASH_BITS // 8
# Every record gets one mark. What is left of the budget goes to the longer records, so that a copy of only a
# part of one is caught too. The budget keeps a model's description near 15 kB.
_MARK_BUDGET = 1700
_MAX_MARKS_PER_RECORD = 64


def _pack(hashes: Iterable[int]) -> str:
    return base64.b64encode(b"".join(h.to_bytes(_HASH_BYTES) for h in sorted(set(hashes)))).decode()


def _unpack(text: str) -> set[int]:
    raw = base64.b64decode(text, validate=True)
    return {int.from_bytes(raw[at : at + _HASH_BYTES]) for at in range(0, len(raw), _HASH_BYTES)}


def _hash_identity(identity: str) -> int:
    return int.from_bytes(hashlib.sha256(identity.encode()).digest()[:_HASH_BYTES])


def _medians(windows: pd.DataFrame) -> dict[str, float]:
    return {name: round(float(windows[name].median()), 2) for name in PRESSURES}


def _marks_to_keep(available: np.ndarray, budget: int) -> np.ndarray:
    """How many marks each record keeps of those `available`: one, and its share of the rest of `budget`."""
    spare_share = max(0, budget - len(available)) / max(1, available.sum())
    # Whole marks are handed out along the running total, so that short records share the spare ones too.
    spare = np.diff(np.floor(available.cumsum() * spare_share), prepend=0).astype(int)
    return np.minimum(1 + spare, _MAX_MARKS_PER_RECORD)


def _sturdiest_marks(dataset: "Dataset", windows: pd.DataFrame) -> set[int]:
    """The hashes to store for the records of `windows`. A record's marks come sturdiest first."""
    records = windows[["identity", "record"]].drop_duplicates().itertuples(index=False)
    marks = [dataset.fingerprints(identity, record) for identity, record in records]
    counts = _marks_to_keep(np.array([len(record) for record in marks]), _MARK_BUDGET)
    return {int(h) for record, count in zip(marks, counts, strict=True) for h in hashes_of(record[:count])}


def describe_training(
    dataset: "Dataset", train: pd.DataFrame, val: pd.DataFrame, parent: dict[str, Any] | None = None
) -> dict[str, Any]:
    """ModelInfo.provenance for a model fitted on the windows `train` and tuned on `val`.

    `parent` is the provenance of a model that this one started from or learnt from: its subjects count too.
    """
    parent = parent or {}
    train = train[train["reason"] == ""]
    seen = pd.concat([train, val[val["reason"] == ""]])
    identities = {_hash_identity(identity) for identity in seen["identity"].unique()}
    by_cohort = {str(name): _medians(rows) for name, rows in train.groupby("cohort", observed=True)}
    return {
        "train_subjects": int(train["identity"].nunique()),
        "val_subjects": int(val["identity"].nunique()),
        "split_by": dataset.split_by,
        "median": _medians(train),
        "cohort_medians": parent.get("cohort_medians", {}) | by_cohort,
        "identities": _pack(identities | _unpack(parent.get("identities", ""))),
        "fingerprints": _pack(_sturdiest_marks(dataset, seen) | _unpack(parent.get("fingerprints", ""))),
    }


def is_intact(provenance: Any) -> bool:
    """Whether `provenance`, which came out of a file, is as describe_training wrote it."""
    try:
        medians = [provenance["median"], *provenance["cohort_medians"].values()]
        _unpack(provenance["fingerprints"])
        finite = all(np.isfinite(median[name]) for median in medians for name in PRESSURES)
        return finite and bool(_unpack(provenance["identities"]))
    except (KeyError, TypeError, ValueError, AttributeError):
        return False


def seen_subjects(
    provenance: dict[str, Any], dataset: "Dataset", identities: Iterable[str]
) -> dict[str, str]:
    """Those of `identities` that the model was trained or validated on, each with how it was recognised."""
    known = _unpack(provenance["identities"])
    wanted = set(identities)
    seen = {identity: "same id" for identity in sorted(wanted) if _hash_identity(identity) in known}
    marks = _unpack(provenance["fingerprints"])
    for identity, record in dataset.records[["identity", "record"]].itertuples(index=False):
        unrecognised = identity in wanted and identity not in seen
        if unrecognised and not marks.isdisjoint(hashes_of(dataset.fingerprints(identity, record)).tolist()):
            seen[identity] = f"same signal in record {record}"
    return seen


def with_copies(dataset: "Dataset", identities: Iterable[str]) -> set[str]:
    """`identities`, and every other subject who holds the same signal as one of them."""
    records = list(dataset.records[["identity", "record"]].itertuples(index=False))
    hashes = [hashes_of(dataset.fingerprints(*record)) for record in records]
    owner = pd.Series([record.identity for record in records]).repeat([len(part) for part in hashes])
    every_hash, found = pd.Series(np.concatenate(hashes)), set(identities)
    their_hashes = every_hash[owner.isin(found).to_numpy()]
    return found | set(owner[every_hash.isin(their_hashes).to_numpy()])


def training_median(provenance: dict[str, Any], cohort: str) -> dict[str, float]:
    """The naive sbp, dbp and map: the cohort's own if the model trained on it, else the overall one."""
    return provenance["cohort_medians"].get(cohort, provenance["median"])
