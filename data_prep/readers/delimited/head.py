"""What the first lines of a signal table say: its separator, headings, units and first row of samples."""

import re
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import islice

import pandas as pd

from data_prep.readers.channel_names import role_of
from data_prep.readers.request import Request
from data_prep.readers.time_column import is_time_name
from data_prep.text.header import (
    JUDGED_ROWS,
    cells_of,
    first_sample_row,
    heading_row,
    is_clock_time,
    is_number,
    is_value,
    separator_of_samples,
    usual_width,
)
from data_prep.text.layout import SEPARATORS, SPACES, is_units_row, open_text, tidy
from data_prep.text.numbers import MISSING, decimal_mark
from data_prep.text.serial_lines import SerialLayout

WIDEST_TABLE = 200  # cells; a longer row of numbers is a signal, not one sample of each channel
_HEAD_LINES = 500  # with a digit in them
_MOST_LEADING_LINES = 500_000  # without one, as when a recording opens with missing samples
_LINE_CHARACTERS = 2**15
_STATED_FIELD = re.compile(r"[#%\s\"]*([^\W\d][\w ]{0,30}?)[\"\s]*[:=,;\t][\"\s]*\w")
_STATED_RATE = re.compile(
    r"\b(?:fs|sampl\w*[ _]?(?:rate|freq\w*))(?:\W*hz)?[\s\])\"':=,;]+"
    r"(\d+(?:[.,]\d+)?)[\s\",;]*(?:hz|sps)?[\s\",;]*$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Head:
    separator: str
    mark: str | None  # the decimal mark, if the samples show it
    headings: list[str]  # one a column; blank where the file has none
    units: list[str]
    lines_above: int  # before the first sample
    rows: list[list[str]]  # the first samples, as text, one cell a column
    stated_fs: float | None
    start_time: datetime | None = None  # where a line above the table states it
    unread: tuple[str, ...] = ()  # what else those lines give a value for
    redundant: tuple[int, ...] = ()  # columns that only repeat what the stated rate says
    serial: SerialLayout | None = None  # how to make each line a row, if the lines are not rows already

    def column(self, at: int) -> list[str]:
        return [row[at] for row in self.rows if row[at].casefold() not in MISSING]

    def holds(self, at: int, clock: bool = False) -> bool:
        """Whether a column is mostly numbers, or mostly clock times."""
        cells = self.column(at)[:50]
        return 2 * sum(map(is_clock_time if clock else is_number, cells)) > len(cells)


def _spaced_headings(cells: list[str]) -> list[str]:
    """Undo what splitting at blanks did to `# Time [s] PPG`."""
    return re.sub(r"\n(?=[\[(])", " ", "\n".join(cell for cell in cells if cell != "#")).split("\n")


def head_lines(request: Request) -> list[str]:
    """Enough lines to hold some samples, even if the recording opens with missing ones."""
    lines: list[str] = []
    with_digits = 0
    with open_text(request.path) as file:
        while with_digits < _HEAD_LINES and len(lines) < _MOST_LEADING_LINES:
            lines.append(file.readline(_LINE_CHARACTERS))
            with_digits += bool(re.search(r"\d", lines[-1]))
            if len(lines[-1]) in (0, _LINE_CHARACTERS):
                break
    if not any(map(tidy, lines)):
        raise request.error("the file is empty. Export the recording again.")
    return lines


def is_row_wise(lines: list[str]) -> str | None:
    """The separator, if the file has a signal a row."""
    longest = max(lines, key=len)
    for separator in SEPARATORS if len(longest) > WIDEST_TABLE else ():
        samples = (
            cell for cell in cells_of(longest, separator) if is_number(cell) or cell.casefold() in MISSING[1:]
        )
        if any(islice(samples, WIDEST_TABLE, None)):
            return separator
    return None


def names_column(heading: str) -> bool:
    return bool(role_of(heading)) or is_time_name(heading)


def _find_headings(rows: list[list[str]], first: int, width: int) -> int | None:
    """The row of headings above row `first`. A title that passes for one is blanked in `rows`."""
    at = heading_row(rows[:first], width, names_column, lambda heading: role_of(heading) == "ppg")
    if at is not None and width == 1 and not any(rows[at + 1]) and not role_of(rows[at][0]):
        rows[: at + 2] = [[]] * (at + 2)  # a title and the empty row under it
        return None
    return at


def _with_row_numbers(
    request: Request, headings: list[str], line: int, first_row: list[str], width: int
) -> list[str]:
    """Too few headings are right only as R writes them, with none over its row numbers."""
    if len(headings) < width - 1 or first_row[0] != "1":
        raise request.error(
            f"line {line} has {len(headings)} headings but the rows have {width} cells. If commas "
            "mark both decimals and columns, export it again with semicolons between columns."
        )
    return ["", *headings]


def _padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]


def head_from_rows(
    separator: str, rows: list[list[str]], first: int, headings: list[str], units: list[str], fs: float | None
) -> Head:
    """`rows` are the first lines, split, with samples from `first` on. There is a heading for each column."""
    width = len(headings)
    samples = [_padded(row, width) for row in rows[first:] if any(map(is_value, row))]
    columns = [pd.Series(cells, dtype=object) for cells in zip(*samples, strict=True)]
    return Head(
        separator=separator,
        mark=decimal_mark(*columns) if columns else None,
        headings=[cell.strip("'#% ") for cell in headings],
        units=[cell.strip("'[]()") for cell in _padded(units, width)],
        lines_above=first,
        rows=samples,
        stated_fs=fs,
    )


def read_head(request: Request, lines: list[str]) -> Head:
    """Find the samples, then the headings and units above them."""
    with_digits = [line for line in lines if re.search(r"\d", line)]
    separator = separator_of_samples(with_digits[-JUDGED_ROWS:], lines, role_of)
    rows = [cells_of(line, separator) for line in lines]
    last_rows = [row for row in rows if any(map(is_value, row))][-JUDGED_ROWS:]
    width = usual_width(last_rows)
    first = first_sample_row(rows, width)
    if first is None:
        raise request.error("no rows of numbers were found. It needs a row for each sample.")
    if rows[first] == ["", *map(str, range(width - 1))]:
        rows[first], first = [], first + 1  # the headings that pandas gives to unnamed columns

    at = _find_headings(rows, first, width)
    headings, units = [], []
    if at is not None:
        headings = _spaced_headings(rows[at]) if separator == SPACES else rows[at]
        units = next((row for row in rows[at + 1 : first] if is_units_row(row)), [])
        if len(headings) < width and any(any(row[len(headings) :]) for row in last_rows):
            headings = _with_row_numbers(request, headings, at + 1, rows[first], width)

    # Samples that are missing or mistyped still take up time. Under no heading, `name,value` is a preamble.
    if at is not None or width != 2:
        top = 0 if at is None else at + 1
        while first > top and _is_spoilt_sample(rows[first - 1], width):
            first -= 1

    stated = next(filter(None, (_STATED_RATE.search(line) for line in lines[:first])), None)
    fs = float(stated[1].replace(",", ".")) if stated else None
    head = head_from_rows(separator, rows, first, _padded(headings, max(width, len(headings))), units, fs)
    fields = filter(None, map(_STATED_FIELD.match, lines[: first if at is None else at]))
    return replace(head, unread=tuple(field[1] for field in fields))


def _is_spoilt_sample(row: list[str], width: int) -> bool:
    if len(row) != width or _STATED_RATE.search(" ".join(row)):
        return False
    return 2 * sum(map(is_value, row)) >= width or all(
        cell.casefold() in ("nan", "na", "n/a", "inf", "") for cell in row
    )
