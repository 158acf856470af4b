"""The tables of a data set: subjects, records, stretches and windows. See docs/formats.md."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from data_prep.dataset.format import CHANNELS, SPLITS, writing_hdf5
from data_prep.prepare.examples import as_table
from data_prep.prepare.roster import Roster
from data_prep.prepare.settings import Settings
from data_prep.signals.resample import FS

Columns = dict[str, np.ndarray]
_CAP_RUN = 16  # the cap keeps runs of windows, so that crops and longer windows still fit


def within_cap(kept: np.ndarray, cap: int) -> np.ndarray:
    """Which of one subject's windows stay: `cap` kept ones in spread runs, and the rejected among them."""
    spare = int(kept.sum()) - cap
    if spare <= 0:
        return np.ones(len(kept), bool)
    run_length = int(np.clip(cap // 4, 1, _CAP_RUN))
    runs, place = -(-cap // run_length), np.arange(cap)
    stays = np.zeros(cap + spare, bool)
    stays[place + (spare * (place // run_length + 0.5) / runs).astype(int)] = True
    return stays[np.maximum(np.cumsum(kept) - 1, 0)]


def _stretches(
    windows: np.ndarray, record: np.ndarray, roster: Roster, window_samples: int
) -> tuple[Columns, np.ndarray, np.ndarray]:
    """The table of stretches, and each window's stretch and offset."""
    kept = windows["reason"] == b""
    opens = kept & ~windows["joined"]
    closes = kept & ~np.r_[windows["joined"][1:], False]
    stretch = np.where(kept, np.cumsum(opens) - 1, -1).astype(np.int32)
    first = windows["position"][opens]
    shard = np.array([r.shard for r in roster.records], np.int32)[record[opens]]

    # Parts of all shards in one order, so that one search finds each stretch's.
    parts = np.concatenate(roster.parts)
    part_shard = np.repeat(np.arange(len(roster.parts)), [len(p) for p in roster.parts])
    part = (
        np.searchsorted((part_shard << 40) + parts[:, 0], (shard.astype(np.int64) << 40) + first, "right") - 1
    )
    into_part = first - parts[part, 0]
    table = {
        "record": record[opens],
        "start_s": windows["start_s"][opens],
        "samples": windows["position"][closes] + window_samples - first,
        "has_ecg": windows["has_ecg"][opens],
        "shard": shard,
        "group": (part - np.searchsorted(part_shard, shard)).astype(np.int32),
        "first": into_part,
    }
    for column, channel in enumerate(CHANNELS, 1):
        table[f"{channel}_byte"] = parts[part, column] + 4 * into_part
    table["ecg_byte"][~table["has_ecg"]] = -1
    return table, stretch, np.where(kept, windows["position"] - first[stretch], 0).astype(np.int32)


def build_tables(roster: Roster, settings: Settings) -> dict[str, Columns]:
    subjects = list(roster.subjects.values())
    number = {subject.identity: n for n, subject in enumerate(subjects)}
    owner = np.array([number[record.owner.identity] for record in roster.records], np.int32)
    windows = np.concatenate([record.windows for record in roster.records])
    record = np.repeat(np.arange(len(owner), dtype=np.int32), [len(r.windows) for r in roster.records])

    if settings.max_windows is not None:
        by_subject = np.split(windows["reason"] == b"", np.flatnonzero(np.diff(owner[record])) + 1)
        stays = np.concatenate([within_cap(kept, settings.max_windows) for kept in by_subject])
        windows["joined"] &= np.roll(stays, 1)
        windows, record = windows[stays], record[stays]
    if subjects[0].split == "mixed":
        windows["joined"] = False  # or a crop around a training window would reach into a test window
        place = np.random.default_rng(settings.seed).permutation(len(windows)) / len(windows)
        split = 2 - np.searchsorted(np.cumsum([settings.test_share, settings.val_share]), place, "right")
    else:
        split = np.array([SPLITS.index(subject.split) for subject in subjects])[owner[record]]

    stretches, stretch, offset = _stretches(windows, record, roster, settings.window_samples)
    rejected = stretch < 0
    reasons, codes = np.unique(windows["reason"][rejected], return_inverse=True)
    reason = np.zeros(len(windows), np.int8)
    reason[rejected] = codes + 1
    return {
        "subjects": {
            name: np.array([getattr(subject, name) for subject in subjects], object)
            for name in ("identity", "cohort", "subject", "split")
        },
        "records": {
            "subject": owner,
            "name": np.array([r.name for r in roster.records], object),
            "marks": np.array([len(r.marks) for r in roster.records]),
        },
        "fingerprints": {"mark": np.concatenate([r.marks for r in roster.records])},
        "reasons": {"name": np.array(["", *(name.decode() for name in reasons)], object)},
        "examples": as_table(roster.examples),
        "stretches": stretches,
        "windows": {
            "record": record,
            "split": split.astype(np.int8),
            "reason": reason,
            "stretch": stretch,
            "offset": offset,
            **{name: windows[name] for name in ("start_s", "sbp", "dbp", "map", "lag_s")},
        },
    }


def write_index(path: Path, tables: dict[str, Columns]) -> None:
    with writing_hdf5(path) as file:
        for name, table in tables.items():
            for column, values in table.items():
                dtype = h5py.string_dtype() if values.dtype == object else values.dtype
                file.create_dataset(f"{name}/{column}", data=values, dtype=dtype)


def count_splits(tables: dict[str, Columns], settings: Settings) -> dict[str, dict[str, Any]]:
    """What the manifest says of each split. Subjects and records count if they have a kept window."""
    windows, counts = tables["windows"], {}
    for code, split in enumerate(SPLITS):
        here = windows["split"] == code
        kept = here & (windows["reason"] == 0)
        records = pd.unique(windows["record"][kept])
        rejected = np.bincount(windows["reason"][here], minlength=len(tables["reasons"]["name"]))
        counts[split] = {
            "subjects": len(np.unique(tables["records"]["subject"][records])),
            "records": len(records),
            "windows": int(kept.sum()),
            "hours": round(float(kept.sum()) * min(settings.step, settings.window_samples) / FS / 3600, 4),
            "rejections": {
                name: int(n)
                for name, n in zip(tables["reasons"]["name"], rejected, strict=True)
                if name and n
            },
        }
        for name in ("sbp", "dbp", "map") if kept.any() else ():
            values = windows[name][kept].astype(float)
            counts[split][name] = {"mean": round(values.mean(), 2), "sd": round(values.std(), 2)}
    return counts
