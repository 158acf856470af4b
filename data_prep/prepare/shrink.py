"""Rewriting shards without the signal that `max_windows` left out.

A subject's records may be in several shards, so what stays is known only when all of them are written.
"""

from collections.abc import Sequence

import numpy as np

from data_prep.dataset.format import CHANNELS, SAMPLE_BYTES, sha256_of, writing_hdf5
from data_prep.prepare.index import Columns, locate
from data_prep.prepare.roster import Roster
from data_prep.prepare.shard_file import ShardWriter
from data_prep.prepare.shards import Task


def _copy_stretches(task: Task, stretches: Columns, rows: np.ndarray) -> tuple[list[int], np.ndarray]:
    """Replace the task's shard by one of these stretches alone. Returns their positions, and its groups."""
    task.receipt.unlink()  # an interrupted run must not take what is left for the whole shard
    positions = []
    with writing_hdf5(task.shard) as file, task.shard.open("rb") as old:
        writer = ShardWriter(file)
        for row in rows.tolist():
            signals = {}
            for channel in CHANNELS:
                if (byte := stretches[f"{channel}_byte"][row]) >= 0:
                    old.seek(byte)
                    signals[channel] = np.frombuffer(
                        old.read(SAMPLE_BYTES * stretches["samples"][row]), "<f4"
                    )
            positions.append(writer.samples)
            writer.add(signals)
        return positions, writer.finish()


def shrink_shards(tasks: Sequence[Task], roster: Roster, tables: dict[str, Columns]) -> None:
    """Rewrite each shard that has lost windows, and bring `roster` and the table of stretches up to date."""
    stretches, windows = tables["stretches"], tables["windows"]
    shard_of_record = np.array([record.shard for record in roster.records])
    kept_by_record = [np.count_nonzero(record.windows["reason"] == b"") for record in roster.records]
    written = np.bincount(shard_of_record, kept_by_record, len(tasks))
    staying = np.bincount(shard_of_record[windows["record"][windows["reason"] == 0]], minlength=len(tasks))

    by_shard = np.argsort(stretches["shard"], kind="stable")
    bounds = np.searchsorted(stretches["shard"][by_shard], np.arange(len(tasks) + 1))
    for shard in np.flatnonzero(staying < written).tolist():
        rows = by_shard[bounds[shard] : bounds[shard + 1]]
        positions, groups = _copy_stretches(tasks[shard], stretches, rows)
        roster.checksums[shard] = sha256_of(tasks[shard].shard)
        places = locate(
            np.zeros(len(rows), int), np.array(positions, int), stretches["has_ecg"][rows], [groups]
        )
        del places["shard"]
        for column, values in places.items():
            stretches[column][rows] = values
