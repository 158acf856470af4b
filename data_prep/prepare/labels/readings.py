"""Numbering the cuff readings of a data set, and reporting the rows and records that found no partner.

One measurement is one reading, however many windows and records it labels, so that no score counts it
twice. A subject's readings with no time and equal pressures are taken to be one measurement.
"""

import math
from collections import defaultdict
from collections.abc import Hashable
from typing import Any

import numpy as np

from data_prep.errors import InputError
from data_prep.prepare.labels.placing import Placed
from data_prep.prepare.labels.table import LabelTable
from data_prep.prepare.roster import Record, Roster


def _measurement(record: Record, reading: Placed) -> Hashable:
    """Equal for the same measurement, wherever it is used."""
    pressures = np.array(reading.pressures).tobytes()
    if not math.isnan(reading.unix_s):
        return record.owner.identity, pressures, reading.unix_s
    if not math.isnan(reading.time_s):
        return record.owner.identity, pressures, record.name, reading.time_s
    return record.owner.identity, pressures


def number_readings(
    records: list[Record], record_row: np.ndarray, reading_of_record: np.ndarray
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The table of readings, and each window's row in it or -1.

    Each window comes with the row of its record, and the number of its reading within that record.
    """
    placed = [(row, reading) for row, record in enumerate(records) for reading in record.outcome.readings]
    first_placed = np.cumsum([0, *(len(record.outcome.readings) for record in records)])
    labelled = reading_of_record >= 0
    of_window = first_placed[record_row[labelled]] + reading_of_record[labelled]

    numbers: dict[Hashable, int] = {}
    listed: list[tuple[int, Placed]] = []
    number_of_placed = np.full(len(placed), -1, np.int32)
    for at in np.unique(of_window).tolist():
        row, reading = placed[at]
        number_of_placed[at] = numbers.setdefault(_measurement(records[row], reading), len(numbers))
        if len(numbers) > len(listed):
            listed.append(placed[at])

    pressures = np.array([reading.pressures for _, reading in listed], np.float32).reshape(-1, 3)
    table: dict[str, np.ndarray] = {
        "record": np.array([row for row, _ in listed], np.int32),
        "time_s": np.array([reading.time_s for _, reading in listed], np.float64),
        **dict(zip(("sbp", "dbp", "map"), pressures.T, strict=True)),
    }
    reading = np.full(len(record_row), -1, np.int32)
    reading[labelled] = number_of_placed[of_window]
    return table, reading


def _refuse_ambiguous_rows(labels: LabelTable, records_of_row: dict[int, list[Record]]) -> None:
    is_dated = labels.clock is not None and bool(labels.clock.days)
    for row, records in records_of_row.items():
        owners = sorted({record.owner.identity for record in records})
        if len(owners) > 1:
            raise InputError(
                f"{labels.where(row)}: subject {labels.subject[row]!r} could be {owners[0]} or {owners[1]}. "
                "Write it as one of those. If they are one person, give them one id and one --cohort."
            )
        if len(records) > 1 and np.isfinite(labels.time_s[row]) and not is_dated:
            raise InputError(
                f"{labels.where(row)}: its time could be in record {records[0].name} or {records[1].name} "
                f"of {owners[0]}. Add a column of records, or give dates with clock times."
            )


def _why_unused(labels: LabelTable, row: int, was_placed: bool) -> str:
    named = f"record {labels.record[row]}" if labels.record[row] else f"subject {labels.subject[row]}"
    if was_placed:
        return f"no PPG of {named} is within label_reach_s of its time, or another reading is nearer."
    if np.isfinite(labels.time_s[row]):
        return f"no recording of {named} was prepared that is within label_reach_s of its time."
    return f"no recording of {named} was prepared, or it has other readings that name it or have a time."


def _label_notes(labels: LabelTable, records: list[Record]) -> list[str]:
    averaged = [
        reading.rows
        for record in records
        for reading in record.outcome.readings
        if len(reading.rows) > 1 and np.ptp(labels.pressures[reading.rows, :2], axis=0).any()
    ]
    if not averaged:
        return labels.notes
    lines = " and ".join(str(labels.line[row]) for row in averaged[0][:2])
    return [
        *labels.notes,
        f"{labels.name}: {len(averaged)} records have several readings with no time, such as lines {lines}. "
        "Each got their mean.",
    ]


def describe_labels(labels: LabelTable, roster: Roster) -> dict[str, Any]:
    """What the manifest says of the table. Raises where a row could mean two people or two moments."""
    records_of_row = defaultdict(list)
    used: set[int] = set()
    for record in roster.records:
        in_use = set(np.unique(record.windows["reading"]).tolist())
        for number, reading in enumerate(record.outcome.readings):
            used.update(reading.rows if number in in_use else ())
            for row in reading.rows:
                records_of_row[row].append(record)
    _refuse_ambiguous_rows(labels, records_of_row)
    return {
        "table": labels.name,
        "rows": len(labels.line) + len(labels.refused),
        "impossible": labels.refused,
        "without_record": [
            f"{labels.where(row)}: {_why_unused(labels, row, row in records_of_row)}"
            for row in range(len(labels.line))
            if row not in used
        ],
        "without_label": roster.unlabelled,
        "notes": _label_notes(labels, roster.records),
    }


def require_a_label(labels: LabelTable, roster: Roster) -> None:
    """Raise if the table labels nothing at all, unless unreadable records are the likelier cause."""
    if any(record.outcome.readings for record in roster.records) or (
        roster.failures and not roster.unlabelled
    ):
        return
    example = roster.unlabelled[0] if roster.unlabelled else f"{roster.records[0].name} has its own ABP."
    trouble = f" Also, {roster.failures[0]}" if roster.failures else ""
    raise InputError(
        f"{labels.name} labels none of the records. Its line {labels.line[0]} is for "
        f"{labels.record[0] or labels.subject[0]!r}, while {example} Write the same names and times, "
        f"or say whose each record is with --subjects or --subject-pattern.{trouble}"
    )
