"""The tables of a data set, built from what the workers found. docs/formats.md lists their columns.

A worker lays the signal of its kept windows end to end in a shard. Of each window it reports the `position`
of the first sample there, and whether it is `joined` to the window before. The index is made in four steps:

1. Line up all windows by subject, record and time, and thin them to `max_windows`.
2. Give each window its split.
3. Merge joined windows into stretches, and work out at which byte of which shard each stretch begins.
4. Replace texts and cuff readings by row numbers, so that millions of windows take little room.
"""

from pathlib import Path

import h5py
import numpy as np

from data_prep.dataset.format import CHANNELS, SAMPLE_BYTES, SPLITS, writing_hdf5
from data_prep.prepare.cap import within_cap
from data_prep.prepare.examples import as_table
from data_prep.prepare.labels.readings import number_readings
from data_prep.prepare.people_table import people_columns
from data_prep.prepare.roster import Roster
from data_prep.prepare.settings import Settings
from data_prep.prepare.window_rows import stretch_ends

Columns = dict[str, np.ndarray]
_POSITION_BITS = 40  # a shard holds far fewer than 2**40 samples


def _shuffled_splits(count: int, settings: Settings) -> np.ndarray:
    """For split_by=window: the split of each of `count` windows, whoever's they are."""
    place = np.random.default_rng(settings.seed).permutation(count) / count
    in_test = place < settings.test_share
    in_val = place < settings.test_share + settings.val_share
    return np.select([in_test, in_val], [SPLITS.index("test"), SPLITS.index("val")], SPLITS.index("train"))


def locate(
    shard: np.ndarray, position: np.ndarray, has_ecg: np.ndarray, groups_by_shard: list[np.ndarray]
) -> Columns:
    """The HDF5 group that holds each `position` of each `shard`, and the byte of it in each channel."""
    groups = np.concatenate(groups_by_shard)
    group_shard = np.repeat(np.arange(len(groups_by_shard)), [len(of_shard) for of_shard in groups_by_shard])

    # Shard and position as one number, so that one search serves all shards.
    group_keys = (group_shard << _POSITION_BITS) + groups[:, 0]
    keys = (shard.astype(np.int64) << _POSITION_BITS) + position
    group = np.searchsorted(group_keys, keys, "right") - 1

    first_group_of_shard = np.searchsorted(group_shard, shard)
    first = position - groups[group, 0]
    places = {"shard": shard, "group": (group - first_group_of_shard).astype(np.int32), "first": first}
    for column, channel in enumerate(CHANNELS, 1):
        group_byte = groups[group, column]
        places[f"{channel}_byte"] = np.where(group_byte < 0, -1, group_byte + SAMPLE_BYTES * first)
    places["ecg_byte"][~has_ecg] = -1
    return places


def _stretches(windows: np.ndarray, record: np.ndarray, roster: Roster) -> tuple[Columns, Columns]:
    """The table of stretches, and the columns that point from each window into it."""
    kept = windows["reason"] == b""
    opens, closes = stretch_ends(windows)
    position = windows["position"][opens]
    shard = np.array([r.shard for r in roster.records], np.int32)[record[opens]]
    table = {
        "record": record[opens],
        "start_s": windows["start_s"][opens],
        "samples": windows["position"][closes] + windows["samples"][closes] - position,
        "has_ecg": windows["has_ecg"][opens],
    }
    table |= locate(shard, position, table["has_ecg"], roster.groups)

    stretch = np.where(kept, np.cumsum(opens) - 1, -1)
    offset = np.where(kept, windows["position"] - position[stretch], 0)
    return table, {"stretch": stretch.astype(np.int32), "offset": offset.astype(np.int32)}


def _coded_reasons(reasons: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The names that occur, after the empty one of a kept window, and each window's row among them."""
    rejected = reasons != b""
    names, rows = np.unique(reasons[rejected], return_inverse=True)
    codes = np.zeros(len(reasons), np.int8)
    codes[rejected] = rows + 1
    return np.array(["", *(name.decode() for name in names)], object), codes


def build_tables(roster: Roster, settings: Settings) -> dict[str, Columns]:
    subjects = list(roster.subjects.values())
    row_of = {subject.identity: row for row, subject in enumerate(subjects)}
    owner = np.array([row_of[record.owner.identity] for record in roster.records], np.int32)

    windows = np.concatenate([record.windows for record in roster.records])
    record = np.repeat(np.arange(len(owner), dtype=np.int32), [len(r.windows) for r in roster.records])
    if settings.max_windows is not None:
        stays = within_cap(windows["reason"] == b"", owner[record], settings.max_windows)
        windows["joined"] &= np.roll(stays, 1)
        windows, record = windows[stays], record[stays]

    if settings.split_by == "window":
        windows["joined"] = False  # or a crop around a training window would reach into a test window
        split = _shuffled_splits(len(windows), settings)
    else:
        split = np.array([SPLITS.index(subject.split) for subject in subjects])[owner[record]]

    stretches, into_stretches = _stretches(windows, record, roster)
    readings, reading = number_readings(roster.records, record, windows["reading"])
    people = people_columns(subjects)
    reason_names, reason = _coded_reasons(windows["reason"])
    return {
        "subjects": {
            name: np.array([getattr(subject, name) for subject in subjects], object)
            for name in ("identity", "cohort", "subject", "split")
        },
        "records": {
            "subject": owner,
            "name": np.array([r.name for r in roster.records], object),
            "marks": np.array([len(r.marks) for r in roster.records]),
            "times_known": np.array([r.outcome.times_known for r in roster.records]),
            "start_unix_s": np.array([r.start_unix_s for r in roster.records]),
        },
        "readings": readings,
        # Numbered, because a user's heading may hold a slash, which HDF5 would take for a group.
        "people": {str(number): column for number, column in enumerate(people.values())},
        "people_columns": {"name": np.array(list(people), object)},
        "fingerprints": {"mark": np.concatenate([r.marks for r in roster.records])},
        "reasons": {"name": reason_names},
        "examples": as_table(roster.examples),
        "stretches": stretches,
        "windows": {
            "record": record,
            "split": split.astype(np.int8),
            "reason": reason,
            "reading": reading,
            **into_stretches,
            **{name: windows[name] for name in ("start_s", "samples", "sbp", "dbp", "map", "lag_s")},
        },
    }


def write_index(path: Path, tables: dict[str, Columns]) -> None:
    with writing_hdf5(path) as file:
        for name, table in tables.items():
            for column, values in table.items():
                dtype = h5py.string_dtype() if values.dtype == object else values.dtype
                file.create_dataset(f"{name}/{column}", data=values, dtype=dtype)
