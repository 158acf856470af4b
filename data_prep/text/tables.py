"""Users' tables (splits, cuff readings, predictions) however they were saved."""

from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd

from data_prep.errors import InputError
from data_prep.text.header import heading_key, named_positions
from data_prep.text.layout import (
    in_unknown_code_page,
    is_units_row,
    tidy,
)
from data_prep.text.numbers import bad_cell, decimal_mark, parse_numbers
from data_prep.text.table_rows import MOST_REMEMBERED, Rows, open_rows
from data_prep.text.times import (
    ClockTimes,
    from_spreadsheet_days,
    from_unix,
    parse_clock,
    unit_seconds,
    unix_unit_seconds,
)
from data_prep.text.writing import FORMULA_START

MAX_TABLE_BYTES = 2**30
_BATCH_ROWS = 256  # few enough to be freed before the garbage collector looks at them

# Column names, or a mapping from each name to the other headings that mean it.
Columns = Sequence[str] | Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Table:
    """`cells` holds trimmed text under the names that were asked for, indexed by line of the file."""

    path: Path
    cells: pd.DataFrame
    headings: dict[str, str]  # as the file spells them, units included
    unused: tuple[str, ...] = ()  # the headings of the columns that were not read

    def __len__(self) -> int:
        return len(self.cells)

    def __contains__(self, column: str) -> bool:
        return column in self.headings

    def error(self, column: str, bad: np.ndarray, problem: str) -> InputError:
        """An error that reads "FILE, line N: COLUMN is 'VALUE', " + problem, for the first `bad` row."""
        return bad_cell(self.path, self.cells[column], np.asarray(bad), problem)

    def text(self, column: str) -> list[str]:
        """A column in which no cell may be empty."""
        if (empty := self.cells[column] == "").any():
            raise self.error(column, empty, "and every row needs one. Fill it in or remove the row.")
        return self.cells[column].tolist()

    @cached_property
    def _decimal_mark(self) -> str | None:
        return decimal_mark(*(column for _, column in self.cells.head(200).items()))

    def numbers(self, column: str, allow_missing: bool = False) -> np.ndarray:
        """Finite floats; with `allow_missing`, NaN for a cell that is empty or says n/a."""
        return parse_numbers(self.path, self.cells[column], self._decimal_mark, allow_missing)

    def times(self, column: str) -> np.ndarray | ClockTimes:
        """Elapsed seconds, or clock times if the column holds those, Unix times or a spreadsheet's dates."""
        cells = self.cells[column]
        if cells.str.contains(":").any():
            return parse_clock(self.path, cells)
        values, unit = self.numbers(column), unit_seconds(self.headings[column])
        if unix_unit := unix_unit_seconds(values.min()):
            return from_unix(values * unix_unit)
        if unit is None and (serial := from_spreadsheet_days(values)):
            return serial
        return values * (unit or 1.0)

    def seconds(self, column: str, start_time: datetime | None) -> np.ndarray:
        """Seconds into a recording that began at `start_time`, from elapsed, Unix or clock times."""
        times = self.times(column)
        if isinstance(times, np.ndarray):
            return times
        if start_time is None:
            problem = "a clock time, but the recording has no start time. Give seconds from its start."
            raise self.error(column, np.ones(1, bool), problem)
        return times.since(start_time)


def _spellings(columns: Columns) -> dict[str, list[str]]:
    others = columns if isinstance(columns, Mapping) else {}
    return {name: [heading_key(spelling) for spelling in (name, *others.get(name, ()))] for name in columns}


class _Cleaned(dict[str, str | None]):
    """Stored text to meant text, None if its encoding is unknown. Repeats then share one string."""

    def __missing__(self, stored: str) -> str | None:
        if len(self) > MOST_REMEMBERED:
            self.clear()
        cell = tidy(stored)
        if cell[:1] == "'" and len(cell) > 1 and cell[1] in FORMULA_START:
            cell = cell[1:]
        self[stored] = None if not stored.isascii() and in_unknown_code_page(stored) else cell
        return self[stored]


def _collect(path: Path, rows: Rows, positions: dict[str, int]) -> pd.DataFrame:
    """The cleaned cells of the columns at `positions`, indexed by line."""
    lines = array("q")
    columns: dict[str, list[str | None]] = {name: [] for name in positions}
    cleaned = {name: _Cleaned() for name in positions}
    while batch := list(islice(rows, _BATCH_ROWS)):
        lines.extend(line for line, _ in batch)
        stored = list(zip(*(cells for _, cells in batch), strict=True))
        for name, at in positions.items():
            columns[name].extend(map(cleaned[name].__getitem__, stored[at]))
    if not lines:
        raise InputError(f"{path}: there are no rows under the header. Add some, or leave the file out.")
    for cells in columns.values():
        if not all(cells) and None in cells:
            line = lines[cells.index(None)]
            raise InputError(
                f"{path}, line {line}: the text is in an unknown encoding. Save the file as UTF-8."
            )
    arrays = {name: np.array(columns.pop(name), dtype=object) for name in positions}
    return pd.DataFrame(arrays, index=np.asarray(lines), dtype=object, copy=False)


def read_table(path: Path, required: Columns, optional: Columns = (), others: bool = False) -> Table:
    """Read the named columns of a table of at least one row, from text or an .xlsx workbook.

    Headings match whatever their case, spacing, punctuation or bracketed unit. Titles above the header,
    a row of units and blank rows are passed over. Other columns are listed in `Table.unused`, or with
    `others` are read under their own headings.
    """
    path = Path(path)
    if path.is_file() and path.stat().st_size > MAX_TABLE_BYTES:
        raise InputError(f"{path}: a table may be at most {MAX_TABLE_BYTES >> 30} GB. Split it.")
    with open_rows(path, _spellings(required)) as rows:
        header_line, header = next(rows)
        header = [" ".join(tidy(heading).split()) for heading in header]
        found = named_positions(header, _spellings(optional) | _spellings(required))
        taken = set(chain(*found.values()))
        unused = {at: heading for at, heading in enumerate(header) if heading and at not in taken}
        for at, heading in unused.items() if others else ():
            found.setdefault(heading, []).append(at)
        if repeated := [name for name, places in found.items() if len(places) > 1]:
            raise InputError(f"{path}, line {header_line}: two columns are headed {repeated[0]}. Remove one.")
        positions = {name: at for name, (at,) in found.items()}

        first = list(islice(rows, 1))
        if first and is_units_row(map(tidy, first[0][1])):
            units = first.pop()[1]
            header = [f"{heading} {tidy(unit)}".strip() for heading, unit in zip(header, units, strict=True)]
        cells = _collect(path, chain(first, rows), positions)
    headings = {name: header[at] for name, at in positions.items()}
    return Table(path, cells, headings, () if others else tuple(unused.values()))
