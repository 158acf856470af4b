"""Users' tables (splits, cuff readings, predictions) however they were saved."""

import csv
from array import array
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from data_prep.errors import InputError
from data_prep.text.header import find_named_header, heading_key, named_positions
from data_prep.text.layout import (
    in_unknown_code_page,
    is_units_row,
    open_text,
    split_rows,
    tidy,
)
from data_prep.text.numbers import bad_cell, decimal_mark, parse_numbers
from data_prep.text.times import (
    from_spreadsheet_days,
    from_unix,
    parse_clock,
    unit_seconds,
    unix_unit_seconds,
)
from data_prep.text.writing import FORMULA_START, write_csv

__all__ = ["Table", "read_table", "write_csv"]

MAX_TABLE_BYTES = 2**30
_HEADER_WITHIN_LINES = 100
_BATCH_ROWS = 256  # few enough to be freed before the garbage collector looks at them
_MOST_REMEMBERED = 200_000  # distinct cells
_SUMMARY_ROWS = ("total", "totals", "sum", "grand total")

# Column names, or a mapping from each name to the other headings that mean it.
Columns = Sequence[str] | Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Table:
    """`cells` holds trimmed text under the names that were asked for, indexed by line of the file."""

    path: Path
    cells: pd.DataFrame
    headings: dict[str, str]  # as the file spells them, units included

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

    def seconds(self, column: str, start_time: datetime | None) -> np.ndarray:
        """Seconds into a recording that began at `start_time`, from elapsed, Unix or clock times."""
        cells = self.cells[column]
        if cells.str.contains(":").any():
            clock = parse_clock(self.path, cells)
        else:
            values, unit = self.numbers(column), unit_seconds(self.headings[column])
            if unix_unit := unix_unit_seconds(values.min()):
                clock = from_unix(values * unix_unit)
            elif unit is None and (serial := from_spreadsheet_days(values)):
                clock = serial
            else:
                return values * (unit or 1.0)
        if start_time is None:
            problem = "a clock time, but the recording has no start time. Give seconds from its start."
            raise self.error(column, np.ones(1, bool), problem)
        return clock.since(start_time)


def _spellings(columns: Columns) -> dict[str, list[str]]:
    others = columns if isinstance(columns, Mapping) else {}
    return {name: [heading_key(spelling) for spelling in (name, *others.get(name, ()))] for name in columns}


def _find_header(path: Path, required: Columns) -> tuple[str, int]:
    """The separator, and the line of the first row that names every required column."""
    with open_text(path) as file:
        lines = [line for _ in range(_HEADER_WITHIN_LINES) if (line := file.readline(2**16))]
    if not any(map(tidy, lines)):
        raise InputError(f"{path}: the file is empty. It needs the columns {', '.join(required)}.")
    separator, index, lacking = find_named_header(lines, _spellings(required))
    if lacking:
        raise InputError(
            f"{path}: no column is headed {', '.join(lacking)}. Begin the table with the row "
            f"{','.join(required)}; it now begins {tidy(next(filter(tidy, lines)))[:60]!r}."
        )
    return separator, index + 1


def _is_data(cells: list[str], header: list[str]) -> bool:
    first = next(filter(None, map(tidy, cells)), "")
    remark = first.startswith(("```", "# ")) or first.casefold().rstrip(":") in _SUMMARY_ROWS
    return bool(first) and not remark and cells != header  # files joined end to end repeat the header


class _Cleaned(dict[str, str | None]):
    """Stored text to meant text, None if its encoding is unknown. Repeats then share one string."""

    def __missing__(self, stored: str) -> str | None:
        if len(self) > _MOST_REMEMBERED:
            self.clear()
        cell = tidy(stored)
        if cell[:1] == "'" and len(cell) > 1 and cell[1] in FORMULA_START:
            cell = cell[1:]
        self[stored] = None if not stored.isascii() and in_unknown_code_page(stored) else cell
        return self[stored]


def _rows(path: Path, separator: str, header_line: int) -> Iterator[tuple[int, list[str]]]:
    """The header and then each row of data, as wide as the header, with its line."""
    with open_text(path) as file:
        reader = split_rows(islice(file, header_line - 1, None), separator)
        line = header_line
        try:
            header = next(reader)[1]
            yield line, header
            opens_data: set[str] = set()
            for offset, cells in reader:
                line = header_line + offset - 1
                if not (cells and cells[0] in opens_data):
                    if not _is_data(cells, header):
                        continue
                    if tidy(cells[0]) and cells[0] != header[0] and len(opens_data) < _MOST_REMEMBERED:
                        opens_data.add(cells[0])
                if len(cells) != len(header):
                    if any(map(tidy, cells[len(header) :])):
                        raise InputError(
                            f"{path}, line {line}: {len(cells)} cells under {len(header)} headings. "
                            f"Put quotes around a value that holds {separator!r}."
                        )
                    cells = (cells + [""] * len(header))[: len(header)]
                yield line, cells
        except csv.Error:
            raise InputError(
                f"{path}, after line {line}: a quotation mark is never closed. Close it."
            ) from None


def read_table(path: Path, required: Columns, optional: Columns = ()) -> Table:
    """Read the named columns of a table of at least one row.

    Headings match whatever their case, spacing, punctuation or bracketed unit. Titles above the header,
    a row of units, blank rows and other columns are passed over.
    """
    path = Path(path)
    if path.is_file() and path.stat().st_size > MAX_TABLE_BYTES:
        raise InputError(f"{path}: a table may be at most {MAX_TABLE_BYTES >> 30} GB. Split it.")
    separator, header_line = _find_header(path, required)
    rows = _rows(path, separator, header_line)
    header = next(rows)[1]
    positions = named_positions(header, _spellings(optional) | _spellings(required))
    if repeated := [name for name, found in positions.items() if len(found) > 1]:
        raise InputError(f"{path}, line {header_line}: two columns are headed {repeated[0]}. Remove one.")
    headings = {name: tidy(header[at]) for name, (at,) in positions.items()}
    batch = list(islice(rows, _BATCH_ROWS))
    if batch and is_units_row(map(tidy, batch[0][1])):
        units = batch.pop(0)[1]
        headings = {name: f"{headings[name]} {tidy(units[at])}".strip() for name, (at,) in positions.items()}
    if not batch:
        raise InputError(f"{path}: there are no rows under the header. Add some, or leave the file out.")

    lines = array("q")
    columns: dict[str, list[str | None]] = {name: [] for name in positions}
    cleaned = {name: _Cleaned() for name in positions}
    while batch:
        lines.extend(line for line, _ in batch)
        stored = list(zip(*(cells for _, cells in batch), strict=True))
        for name, (at,) in positions.items():
            columns[name].extend(map(cleaned[name].__getitem__, stored[at]))
        batch = list(islice(rows, _BATCH_ROWS))
    for cells in columns.values():
        if not all(cells) and None in cells:
            line = lines[cells.index(None)]
            raise InputError(
                f"{path}, line {line}: the text is in an unknown encoding. Save the file as UTF-8."
            )
    arrays = {name: np.array(columns.pop(name), dtype=object) for name in positions}
    return Table(path, pd.DataFrame(arrays, index=np.asarray(lines), dtype=object, copy=False), headings)
