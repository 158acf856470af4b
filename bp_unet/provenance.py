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
from data_prep.cuff import formula_map
from data_prep.signals.fingerprint import HASH_BITS, hashes_of

if TYPE_CHECKING:
    from data_prep.dataset.reader import Dataset

_HASH_BYTES = HASH_BITS // 8
# Every record gets one mark. What is left of the budget goes to the longer records, so that a copy of only a
# part of one is caught too. The least budget keeps a model's description near 15 kB.
_LEAST_MARKS, _MARKS_PER_SUBJECT = 1700, 8
_MAX_MARKS_PER_RECORD = 64
# In a check of more pairs of marks than this, one equal pair may be chance. The training cohorts hold
# 2.7e10 pairs across subjects, and no lone equal one.
_MAX_PAIRS_FOR_ONE_MATCH = 1e10
_LEADING_MARKS = 4  # a record's sturdiest, among which a whole copy holds the mark that is always stored


def _pack(hashes: Iterable[int]) -> str:
    return base64.b64encode(b"".join(h.to_bytes(_HASH_BYTES) for h in sorted(set(hashes)))).decode()


def _unpack(text: str) -> set[int]:
    raw = base64.b64decode(text, validate=True)
    return {int.from_bytes(raw[at : at + _HASH_BYTES]) for at in range(0, len(raw), _HASH_BYTES)}


def _hash_name(name: str) -> int:
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:_HASH_BYTES])


def pack_names(names: Iterable[str]) -> str:
    """Text by which `is_named` recognises these names, without holding them."""
    return _pack(map(_hash_name, names))


def is_named(packed: str, names: Iterable[str]) -> np.ndarray:
    known = _unpack(packed)
    return np.array([_hash_name(name) in known for name in names], dtype=bool)


def with_map(pressures: pd.DataFrame) -> pd.DataFrame:
    """`pressures`, with (SBP + 2 DBP) / 3 where a cuff gave no MAP. For answers, never references."""
    return pressures.assign(map=pressures["map"].fillna(formula_map(pressures["sbp"], pressures["dbp"])))


def median_pressures(windows: pd.DataFrame) -> dict[str, float]:
    """The median reference. A cuff reading counts once, however many windows it labels."""
    if "reading" in windows:
        windows = windows[(windows["reading"] < 0) | ~windows["reading"].duplicated()]
    pressures = with_map(windows[list(PRESSURES)])
    return {name: float(pressures[name].median()) for name in PRESSURES}


def _stored_medians(windows: pd.DataFrame) -> dict[str, float]:
    return {name: round(value, 2) for name, value in median_pressures(windows).items()}


def _marks_to_keep(available: np.ndarray, budget: int) -> np.ndarray:
    """How many marks each record keeps of those `available`: one, and its share of the rest of `budget`."""
    spare_share = max(0, budget - len(available)) / max(1, available.sum())
    # Whole marks are handed out along the running total, so that short records share the spare ones too.
    spare = np.diff(np.floor(available.cumsum() * spare_share), prepend=0).astype(int)
    return np.minimum(1 + spare, _MAX_MARKS_PER_RECORD)


def _apart_first(marks: np.ndarray) -> np.ndarray:
    """A record's `marks`, still sturdiest first, but with those that overlap a sturdier one moved to the end.

    Overlapping marks share their weakest value, and so their fragility. Were they all stored, a record's few
    marks could come from the same ten seconds, and a copy of any other part would pass.
    """
    fragility = marks >> np.uint64(HASH_BITS)
    overlaps = np.zeros(len(marks), dtype=bool)
    overlaps[1:] = fragility[1:] == fragility[:-1]
    return np.concatenate([marks[~overlaps], marks[overlaps]])


def _sturdiest_marks(dataset: "Dataset", windows: pd.DataFrame) -> set[int]:
    """The hashes to store for the records of `windows`. A record's marks come sturdiest first."""
    records = windows[["identity", "record"]].drop_duplicates()
    marks = [dataset.fingerprints(identity, record) for identity, record in records.itertuples(index=False)]
    budget = max(_LEAST_MARKS, _MARKS_PER_SUBJECT * records["identity"].nunique())
    counts = _marks_to_keep(np.array([len(record) for record in marks]), budget)
    kept = [_apart_first(record)[:count] for record, count in zip(marks, counts, strict=True)]
    return {int(h) for record in kept for h in hashes_of(record)}


def describe_training(
    dataset: "Dataset", train: pd.DataFrame, val: pd.DataFrame, parent: dict[str, Any] | None = None
) -> dict[str, Any]:
    """ModelInfo.provenance for a model fitted on the windows `train` and tuned on `val`.

    `parent` is the provenance of a model that this one started from or learnt from: its subjects count too.
    """
    parent = parent or {}
    train = train[train["reason"] == ""]
    seen = pd.concat([train, val[val["reason"] == ""]])
    identities = {_hash_name(identity) for identity in seen["identity"].unique()}
    by_cohort = {str(name): _stored_medians(rows) for name, rows in train.groupby("cohort", observed=True)}
    return {
        "train_subjects": int(train["identity"].nunique()),
        "val_subjects": int(val["identity"].nunique()),
        "split_by": dataset.split_by,
        "median": _stored_medians(train),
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


def _holds_known_signal(hashes: np.ndarray, known: set[int], one_is_enough: bool) -> bool:
    matches = len(known.intersection(hashes.tolist()))
    if matches == 1 and not one_is_enough:
        return not known.isdisjoint(hashes[:_LEADING_MARKS].tolist())
    return matches > 0


def seen_subjects(
    provenance: dict[str, Any], dataset: "Dataset", identities: Iterable[str]
) -> dict[str, str]:
    """Those of `identities` that the model was trained or validated on, each with how it was recognised.

    With thousands of subjects on both sides, two unrelated marks can be equal by chance. A record is then
    recognised only by two marks, or by one of its own sturdiest.
    """
    wanted = np.array(sorted(set(identities)), dtype=object)
    seen = dict.fromkeys(wanted[is_named(provenance["identities"], wanted)], "same id")

    known = _unpack(provenance["fingerprints"])
    records = dataset.records[dataset.records["identity"].isin(set(wanted) - set(seen))]
    marks = {
        key: dataset.fingerprints(*key) for key in zip(records["identity"], records["record"], strict=True)
    }
    one_is_enough = len(known) * sum(map(len, marks.values())) <= _MAX_PAIRS_FOR_ONE_MATCH
    for (identity, record), own in marks.items():
        if identity not in seen and _holds_known_signal(hashes_of(own), known, one_is_enough):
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
