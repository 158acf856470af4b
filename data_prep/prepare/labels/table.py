"""The table of cuff readings that `--labels` names."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from data_prep.cuff import reading_fault
from data_prep.dataset.format import sha256_of
from data_prep.errors import InputError
from data_prep.prepare.people_table import PERSON_HEADINGS, Facts, facts_of_rows
from data_prep.readers.cuff_columns import (
    OPTIONAL_HEADINGS,
    PRESSURE_HEADINGS,
    TIME_HEADINGS,
    mmhg,
    with_dated_times,
)
from data_prep.text.ids import RECORD_HEADINGS, SUBJECT_HEADINGS, ids_of
from data_prep.text.layout import tidy
from data_prep.text.tables import Table, read_table
from data_prep.text.times import ClockTimes

MAX_ROWS = 1_000_000
_BOTH_IN_ONE = {"bp": ("blood_pressure", "nibp", "nbp", "cuff", "reading")}  # cells such as 120/80
_DATE_ALONE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}([ T]00:00(:00)?)?"


@dataclass(frozen=True)
class LabelTable:
    """One entry for each row that holds a possible reading. `record` or `subject` may be empty."""

    name: str  # the file's, without its folder
    sha256: str
    line: np.ndarray
    record: list[str]
    subject: list[str]
    pressures: np.ndarray  # [rows, 3]: SBP, DBP and MAP in mmHg; MAP is NaN where the cuff gave none
    time_s: np.ndarray  # NaN where there is no time. Counted from the record's start, or as `clock` says
    clock: ClockTimes | None  # the first date and the zone, if the times are clock times
    facts: list[Facts]  # what the row says of the person
    refused: list[str]  # the other rows, each with the cause
    notes: list[str]

    def where(self, row: int) -> str:
        return f"{self.name}, line {self.line[row]}"


def _rows_of(table: Table, chosen: np.ndarray) -> Table:
    return replace(table, cells=table.cells[chosen])


def _split_pressures(table: Table) -> Table:
    """The table with its column of 120/80 as two."""
    halves = table.cells["bp"].str.partition("/")
    cells = table.cells.assign(sbp=halves[0].str.strip(), dbp=halves[2].str.strip())
    return replace(
        table, cells=cells, headings=table.headings | dict.fromkeys(("sbp", "dbp"), table.headings["bp"])
    )


def _read_columns(path: Path) -> Table:
    optional = {"record": RECORD_HEADINGS, "subject": SUBJECT_HEADINGS, "time_s": TIME_HEADINGS}
    optional |= OPTIONAL_HEADINGS | PERSON_HEADINGS
    try:
        return read_table(path, PRESSURE_HEADINGS, optional)
    except InputError as error:
        try:
            table = read_table(path, _BOTH_IN_ONE, optional)
        except InputError:
            raise error from None
        if not table.cells["bp"].str.contains("/").any():
            raise
        return _split_pressures(table)


def _without_idle_columns(table: Table) -> Table:
    """Move to `unused` the columns whose heading fits but which cannot mean what it suggests."""
    idle = []
    if "record" in table and table.headings.get("subject", "").casefold() == "id":
        idle.append("subject")  # it may only number the rows, which would make each record a person
    if "time_s" in table:
        times = table.cells["time_s"]
        if (times.str.fullmatch(_DATE_ALONE) | (times == "")).all():
            idle += ["time_s", "date"]
        elif not times.str.contains(":").any() and table.headings.get("date") != table.headings["time_s"]:
            idle.append("date")
    headings = {name: heading for name, heading in table.headings.items() if name not in idle}
    unused = dict.fromkeys([*table.unused, *(table.headings[name] for name in idle if name in table)])
    return replace(table, headings=headings, unused=tuple(unused))


def _times(table: Table) -> tuple[np.ndarray, ClockTimes | None]:
    time_s = np.full(len(table), np.nan)
    timed = (table.cells["time_s"] != "").to_numpy() if "time_s" in table else np.zeros(len(table), bool)
    if not timed.any():
        return time_s, None
    times = with_dated_times(_rows_of(table, timed)).times("time_s")
    if isinstance(times, ClockTimes):
        time_s[timed] = times.seconds
        return time_s, replace(times, seconds=np.empty(0))
    time_s[timed] = times
    return time_s, None


def _pressures(table: Table) -> np.ndarray:
    return np.column_stack([mmhg(table, name, allow_missing=True) for name in ("sbp", "dbp", "map")])


def _names(table: Table, column: str) -> list[str]:
    return ids_of(table, column, allow_empty=True) if column in table else [""] * len(table)


def _faults(table: Table) -> list[str]:
    """Why each row cannot be used; "" where it can."""
    rows = zip(_names(table, "record"), _names(table, "subject"), _pressures(table).tolist(), strict=True)
    return [
        reading_fault(*pressures) if record or subject else "it names no record or subject. Fill one in."
        for record, subject, pressures in rows
    ]


def read_labels(path: Path) -> LabelTable:
    """An impossible reading is left out and listed, since one slip should not hold up a whole cohort."""
    table = _without_idle_columns(_read_columns(path))
    if "record" not in table and "subject" not in table:
        raise InputError(f"{path}: no column is headed record or subject. Add one, to say whose each row is.")
    if len(table) > MAX_ROWS:
        raise InputError(f"{path} has {len(table):,} rows. Give at most {MAX_ROWS:,} readings.")
    name = tidy(path.name)
    faults = _faults(table)
    refused = [
        f"{name}, line {line}: {fault}"
        for line, fault in zip(table.cells.index, faults, strict=True)
        if fault
    ]
    if len(refused) == len(table):
        raise InputError(f"No reading of {path} is possible. {refused[0]}")
    table = _rows_of(table, np.array(faults) == "")

    facts, notes = facts_of_rows(table)
    if table.unused:
        notes.append(f"{name}: these columns were not used as labels: {', '.join(table.unused)}.")
    time_s, clock = _times(table)
    untimed = table.cells.index[np.isnan(time_s)]
    if 0 < len(untimed) < len(table):
        notes.append(
            f"{name}: {len(untimed)} rows have no time, such as line {untimed[0]}. "
            "Each labels its whole record, unless that has readings with a time."
        )
    return LabelTable(
        name=name,
        sha256=sha256_of(path),
        line=table.cells.index.to_numpy(),
        record=_names(table, "record"),
        subject=_names(table, "subject"),
        pressures=_pressures(table),
        time_s=time_s,
        clock=clock,
        facts=facts,
        refused=refused,
        notes=notes,
    )
