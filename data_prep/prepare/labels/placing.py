"""In a worker: the cuff readings of one recording, and their times on its clock."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time

import numpy as np

from data_prep.errors import InputError
from data_prep.prepare.entry import Entry
from data_prep.prepare.labels.table import LabelTable
from data_prep.recording import UNKNOWN_DATE, Recording
from data_prep.text.ids import loose_id
from data_prep.text.times import DAY_S, ClockTimes

# A record this short is one sitting, so its only reading fits it whatever the clock says.
_SPOT_RECORD_S = 300


@dataclass(frozen=True)
class Placed:
    """One reading of one record."""

    rows: list[int]  # of the table; several where readings with no time were averaged
    pressures: list[float]  # SBP, DBP and MAP
    time_s: float = math.nan  # from the record's start; NaN labels the whole record
    unix_s: float = math.nan  # NaN unless the table gives a date


@dataclass(frozen=True)
class Labels:
    """What workers need of a LabelTable. Every task carries it, so it is only arrays, which copy fast."""

    pressures: np.ndarray
    time_s: np.ndarray
    clock: ClockTimes | None
    subject_keys: np.ndarray  # sorted `loose_id`s of the rows that name a subject and no record
    subject_rows: np.ndarray  # the row of each key

    @classmethod
    def of(cls, table: LabelTable) -> "Labels":
        rows = np.flatnonzero([not record for record in table.record])
        keys = np.array([loose_id(table.subject[row]) for row in rows], str)
        order = np.argsort(keys, kind="stable")
        return cls(table.pressures, table.time_s, table.clock, keys[order], rows[order])

    def rows_of_subject(self, spellings: Sequence[str]) -> list[int]:
        for key in map(loose_id, spellings):
            first, stop = self.subject_keys.searchsorted(key), self.subject_keys.searchsorted(key, "right")
            if first < stop:
                return self.subject_rows[first:stop].tolist()
        return []

    def unix_s(self, row: int) -> float:
        if self.clock is None or len(self.clock.days) != 1:
            return math.nan
        return unix_seconds(datetime.combine(self.clock.days[0], time(), self.clock.zone)) + self.time_s[row]


def unix_seconds(moment: datetime | None) -> float:
    """NaN without a date. A time with no zone is taken as UTC, which keeps the time between two right."""
    if moment is None or moment.date() == UNKNOWN_DATE:
        return math.nan
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _for_whole_record(labels: Labels, rows: list[int]) -> Placed:
    """Repeats at one sitting are averaged, as a clinic does. A row that is there twice counts once."""
    distinct = {pressures.tobytes(): pressures for pressures in labels.pressures[rows]}
    return Placed(rows, np.mean(list(distinct.values()), axis=0).tolist())


def _seconds_into(recording: Recording, labels: Labels, rows: list[int]) -> np.ndarray:
    if not recording.times_known:
        raise InputError(
            f"{recording.path}: its times are made up, so readings with a time cannot be placed in it. "
            "Give it one reading with no time."
        )
    seconds = labels.time_s[rows]
    if labels.clock is None:
        return seconds
    if recording.start_time is None:
        raise InputError(
            f"{recording.path}: its readings have clock times, but the file has no start time. "
            "Give their time_s from the start of the record."
        )
    if not labels.clock.days:
        seconds = np.unwrap(seconds % DAY_S, period=DAY_S)  # other records' rows may have added days
    return replace(labels.clock, seconds=seconds).since(recording.start_time)


def _is_spot_reading(labels: Labels, entry: Entry, recording: Recording) -> bool:
    """Whether the record's one row has a clock time that only says when the sitting was."""
    has_no_clock = labels.clock is not None and recording.start_time is None
    return has_no_clock and len(entry.label_rows) == 1 and recording.duration_s <= _SPOT_RECORD_S


def place_readings(labels: Labels, entry: Entry, recording: Recording, reach_s: float) -> list[Placed]:
    """The record's readings, in order of time: those that name it, or else those of its subject.

    Where some have a time, the others are not used. A clock time far from the record is another record's.
    """
    subject = entry.subject(recording.subject)[0]
    identity = entry.identity(recording.subject, recording.id_space)
    rows = list(entry.label_rows) or labels.rows_of_subject([identity, f"{entry.cohort}/{subject}", subject])
    timed = [row for row in rows if np.isfinite(labels.time_s[row])]
    if not timed:
        return [_for_whole_record(labels, rows)] if rows else []
    if _is_spot_reading(labels, entry, recording):
        recording.notes.append("it has no start time, so its one reading labels all of it")
        return [replace(_for_whole_record(labels, timed), unix_s=labels.unix_s(timed[0]))]

    placed: dict[tuple[float, bytes], Placed] = {}
    for row, time_s in zip(timed, _seconds_into(recording, labels, timed).tolist(), strict=True):
        if labels.clock is None or -reach_s <= time_s <= recording.duration_s + reach_s:
            reading = Placed([], labels.pressures[row].tolist(), time_s, labels.unix_s(row))
            placed.setdefault((time_s, labels.pressures[row].tobytes()), reading).rows.append(row)
    return sorted(placed.values(), key=lambda reading: reading.time_s)
