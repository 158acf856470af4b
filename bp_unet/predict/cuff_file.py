"""Cuff readings from a table that a person keeps, or from a monitor's MIMIC numerics."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, time
from pathlib import Path

import numpy as np
import pandas as pd

from bp_unet.inference.cuff import Reading, as_readings
from bp_unet.model_info import PRESSURES
from data_prep.errors import InputError
from data_prep.readers import RecordRef
from data_prep.readers.cuff_columns import (
    OPTIONAL_HEADINGS,
    PRESSURE_HEADINGS,
    TIME_HEADINGS,
    mmhg,
    with_dated_times,
)
from data_prep.readers.wfdb.numerics import is_numerics, read_cuff_numerics
from data_prep.recording import UNKNOWN_DATE, Recording
from data_prep.text.ids import RECORD_HEADINGS, SUBJECT_HEADINGS, ids_of
from data_prep.text.tables import Table, read_table
from data_prep.text.times import ClockTimes

MAX_READINGS = 100_000
_REQUIRED = {"time_s": TIME_HEADINGS, **PRESSURE_HEADINGS}
_OPTIONAL = {**OPTIONAL_HEADINGS, "record": RECORD_HEADINGS, "subject": SUBJECT_HEADINGS}


def _from_table(table: Table, start_time: datetime | None) -> list[Reading]:
    path = table.path
    if len(table) > MAX_READINGS:
        raise InputError(f"{path} has {len(table):,} rows. Give at most {MAX_READINGS:,} cuff readings.")
    table = with_dated_times(table)
    pressures = (mmhg(table, name, allow_missing=name == "map") for name in PRESSURES)
    values = np.column_stack([table.seconds("time_s", start_time), *pressures])
    return [
        Reading(row[0], row[1], row[2], row[3], f"{path}, row {number} (line {line})")
        for number, (line, row) in enumerate(zip(table.cells.index, values.tolist(), strict=True), 1)
    ]


def _from_numerics(path: Path, start_time: datetime | None, notes: list[str]) -> list[Reading]:
    rows, began = read_cuff_numerics(path)
    if began is None or start_time is None:
        notes.append(f"{path}: taken to start with the recording, as one of the two has no start time.")
    else:
        since_midnight_s = (began - datetime.combine(began, time(), began.tzinfo)).total_seconds()
        days = () if began.date() == UNKNOWN_DATE else (began.date(),)
        rows["time_s"] += ClockTimes(np.array([since_midnight_s]), days, began.tzinfo).since(start_time)[0]
    readings = [
        Reading(row[0], row[1], row[2], row[3], f"{path}, reading {number}")
        for number, row in enumerate(rows[["time_s", *PRESSURES]].to_numpy().round(2).tolist(), 1)
    ]
    # Nobody can correct a monitor's record, so its faults are passed over and not refused.
    notes += [f"{r.source}: not used, as {r.fault().split('. ')[0]}." for r in readings if r.fault()]
    return [reading for reading in readings if not reading.fault()]


def _spellings(name: str, path: Path, batch_name: str | None) -> list[str]:
    """What a table may call a recording."""
    if batch_name is None or batch_name == name:
        return [name, path.name, path.as_posix()]
    return [batch_name, f"{batch_name}{path.suffix}", path.as_posix()]  # its bare name is another's too


def _has_subjects(table: Table) -> bool:
    return "subject" in table and table.headings["subject"].casefold() != "id"  # which may number the rows


def _names_any(table: Table, spellings: Sequence[str]) -> np.ndarray:
    """Which rows name one of `spellings`, by their record or as subject/record."""
    records = pd.Series(ids_of(table, "record"))
    named = records.isin(spellings)
    if _has_subjects(table):
        named |= (pd.Series(ids_of(table, "subject", allow_empty=True)) + "/" + records).isin(spellings)
    return named.to_numpy()


def check_record_column(path: Path, records: Mapping[str, RecordRef]) -> list[str]:
    """Raise unless the table says whose each reading is. Gives a note if some are of none of `records`."""
    if is_numerics(path) or "record" not in (table := read_table(path, _REQUIRED, _OPTIONAL)):
        raise InputError(
            f"{path} does not say which of the recordings its readings belong to. Give it a `record` "
            "column, or run each recording alone."
        )
    known = [name for folder, ref in records.items() for name in _spellings(ref.name, ref.path, folder)]
    if strays := table.cells["record"][~_names_any(table, known)].tolist():
        return [
            f"{path}: {len(strays):,} readings name no recording, such as {strays[0]!r}, and were not used. "
            f"The recordings have names such as {next(iter(records))!r}."
        ]
    return []


def _own_rows(table: Table, recording: Recording, batch_name: str | None) -> Table:
    """The rows for this recording. A table that names one record serves a single recording of any name."""
    if "record" not in table or (batch_name is None and len(set(table.text("record"))) == 1):
        return table
    spellings = _spellings(recording.name, recording.path, batch_name)
    return replace(table, cells=table.cells[_names_any(table, spellings)])


def _own_subjects_rows(table: Table, recording: Recording) -> Table:
    """Of several subjects' rows, those of the subject that the file states, or whose folder it is in."""
    subjects = sorted(set(table.cells["subject"]) - {""}) if _has_subjects(table) else []
    if len(subjects) < 2:
        return table
    own = recording.subject or recording.path.resolve().parent.name
    # Without a record, a time in seconds could be in any of the subject's recordings.
    if "record" not in table or own not in subjects:
        raise InputError(
            f"{table.path} holds readings of {len(subjects)} subjects, such as {subjects[0]} and "
            f"{subjects[1]}. Keep one subject's rows, or give each recording a name of its own in a "
            "`record` column."
        )
    return replace(table, cells=table.cells[table.cells["subject"] == own])


def read_readings(
    path: Path, recording: Recording, notes: list[str], batch_name: str | None = None
) -> list[Reading]:
    """The recording's checked readings, in order of time from its start. What was passed over joins `notes`.

    `batch_name` is what the recording is called among several, of which some may have no reading.
    """
    if is_numerics(path):
        if not (readings := _from_numerics(path, recording.start_time, notes)):
            raise InputError(
                f"{path}: none of its cuff readings is possible. Use another source of readings."
            )
        return as_readings(readings)
    table = _own_rows(read_table(path, _REQUIRED, _OPTIONAL), recording, batch_name)
    if table.unused:
        notes.append(f"{path}: columns not used: {', '.join(table.unused)}.")
    table = _own_subjects_rows(table, recording)
    if len(table):
        return as_readings(_from_table(table, recording.start_time))
    absent = f"{path} has no reading whose record is {batch_name or recording.name}."
    if batch_name is None:
        raise InputError(f"{absent} Check its `record` column.")
    notes.append(absent)
    return []
