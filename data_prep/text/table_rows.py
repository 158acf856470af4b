"""The header and the rows of data of a user's table, from text or from a workbook."""

import csv
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from data_prep.errors import InputError
from data_prep.text import workbook
from data_prep.text.header import Spellings, find_named_header, named_positions
from data_prep.text.layout import open_text, split_rows, tidy

MOST_REMEMBERED = 200_000  # distinct cells
_HEADER_WITHIN_LINES = 100
_SUMMARY_ROWS = ("total", "totals", "sum", "grand total")

Rows = Iterator[tuple[int, list[str]]]  # each row's line, from 1, and its cells


def _no_header(path: Path, required: Spellings, lacking: list[str], first_line: str) -> InputError:
    if not first_line:
        return InputError(f"{path}: the file is empty. It needs the columns {', '.join(required)}.")
    return InputError(
        f"{path}: no column is headed {', '.join(lacking)}. Begin the table with the row "
        f"{','.join(required)}; it now begins {first_line[:60]!r}."
    )


def is_remark_cell(cell: str) -> bool:
    """Whether a row that opens with this cell is a comment or a sum."""
    return cell.startswith(("```", "# ")) or cell.casefold().rstrip(":") in _SUMMARY_ROWS


def _is_data(cells: list[str], header: list[str]) -> bool:
    first = next(filter(None, map(tidy, cells)), "")
    # Files that were joined end to end repeat the header.
    return bool(first) and not is_remark_cell(first) and cells != header


def _data_rows(path: Path, rows: Rows, header_line: int, separator: str | None) -> Rows:
    """The header and then each row of data, as wide as the header. `rows` count from the header as 1."""
    line = header_line
    try:
        header = next(rows)[1]
        yield line, header
        opens_data: set[str] = set()  # first cells that have passed already, which saves most of the work
        for offset, cells in rows:
            line = header_line + offset - 1
            if not (cells and cells[0] in opens_data):
                if not _is_data(cells, header):
                    continue
                if tidy(cells[0]) and cells[0] != header[0] and len(opens_data) < MOST_REMEMBERED:
                    opens_data.add(cells[0])
            if len(cells) != len(header):
                # In text, a cell too many has shifted the others. In a sheet it is a remark in the margin.
                if separator and any(map(tidy, cells[len(header) :])):
                    raise InputError(
                        f"{path}, line {line}: {len(cells)} cells under {len(header)} headings. "
                        f"Put quotes around a value that holds {separator!r}."
                    )
                cells = (cells + [""] * len(header))[: len(header)]
            yield line, cells
    except csv.Error:
        raise InputError(f"{path}, after line {line}: a quotation mark is never closed. Close it.") from None


def _find_sheet(path: Path, sheets: list[Any], required: Spellings) -> tuple[Any, int]:
    """The one sheet that has the required headings, and the index of their row."""
    found = []
    least_lacking, first_line = list(required), ""
    for sheet in sheets:
        for index, cells in enumerate(islice(workbook.sheet_rows(sheet), _HEADER_WITHIN_LINES)):
            first_line = first_line or ",".join(cells).strip(",")
            positions = named_positions(cells, required)
            lacking = [name for name in required if name not in positions]
            least_lacking = min(least_lacking, lacking, key=len)
            if not lacking:
                found.append((sheet, index))
                break
    if not found:
        raise _no_header(path, required, least_lacking, first_line)
    if len(found) > 1:
        titles = " and ".join(repr(sheet.title) for sheet, _ in found)
        raise InputError(
            f"{path}: the sheets {titles} each have the columns {', '.join(required)}. "
            "Hide all but one, or save that one as CSV."
        )
    return found[0]


@contextmanager
def open_rows(path: Path, required: Spellings) -> Iterator[Rows]:
    """The first row that names every required column, and then the rows of data under it."""
    if path.suffix.lower() in workbook.ENDINGS and path.is_file():
        with workbook.open_sheets(path) as sheets:
            sheet, index = _find_sheet(path, sheets, required)
            rows = enumerate(islice(workbook.sheet_rows(sheet), index, None), 1)
            yield _data_rows(path, rows, index + 1, None)
        return
    with open_text(path) as file:
        lines = [line for _ in range(_HEADER_WITHIN_LINES) if (line := file.readline(2**16))]
    separator, index, lacking = find_named_header(lines, required)
    if lacking:
        raise _no_header(path, required, lacking, next(filter(None, map(tidy, lines)), ""))
    with open_text(path) as file:
        yield _data_rows(path, split_rows(islice(file, index, None), separator), index + 1, separator)
