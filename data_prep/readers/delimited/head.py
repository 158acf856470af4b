"""What the first lines of a signal table say: its separator, headings, units and first row of samples."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from unicodedata import normalize

import pandas as pd

from data_prep.readers.channels import role_of
from data_prep.readers.request import Request
from data_prep.readers.time_column import is_time_name
from data_prep.text.layout import SEPARATORS, SPACES, is_units_row, open_text, split_rows, tidy
from data_prep.text.numbers import MISSING, decimal_mark

WIDEST_TABLE = 200  # a longer row of numbers is a signal, not one sample of each channel
_HEAD_LINES = 500
_MOST_LEADING_LINES = 500_000
_LINE_CHARACTERS = 2**15
_NUMBER = re.compile("[-+\u2212]?(?=[.,]?\\d)[\\d.,\\s'\u2019]+(?:[eE][-+]?\\d+)?")
_CLOCK = re.compile(r"['\[]*(?:[\w/.,-]+[ T]){0,3}\d+:\d\d[-+\d:.,/ ZUTCAPMapm]*['\]]*")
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

    def column(self, at: int) -> list[str]:
        return [row[at] for row in self.rows if row[at].casefold() not in MISSING]

    def holds(self, at: int, clock: bool = False) -> bool:
        """Whether a column is mostly numbers, or mostly clock times."""
        cells = self.column(at)[:50]
        return 2 * sum(bool((_CLOCK if clock else _NUMBER).fullmatch(cell)) for cell in cells) > len(cells)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(_CLOCK.fullmatch(cell))


def _cells(line: str, separator: str) -> list[str]:
    try:
        return [normalize("NFKC", tidy(cell)) for cell in next(split_rows([line], separator))[1]]
    except csv.Error:
        return []


def _usual_width(rows: list[list[str]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0]


def _separator(lines: list[str]) -> str:
    """Judged on the last lines, which are samples whatever stands above them."""
    filled = [line for line in lines if re.search(r"\d", line)][-40:]
    for separator in SEPARATORS:
        rows = [_cells(line, separator) for line in filled]
        if _usual_width(rows) > 1 and any(_is_value(cell) for row in rows for cell in row):
            return ";" if separator == "," and _is_one_column(lines, filled) else separator
    return ";"  # one column, so any separator that it lacks


def _is_one_column(lines: list[str], samples: list[str]) -> bool:
    """Whether lines such as `0,512` are one number each, not two."""
    if (
        sum(bool(re.fullmatch(r"\s*-?\d+(,\d+([eE][-+]?\d+)?)?\s*", line)) for line in samples)
        < len(samples) - 2
    ):
        return False
    headings = [line for line in lines if re.search(r"[^\W\d_eE]", line) and role_of(line)]
    if headings:
        return "," not in headings[-1]
    return any(re.search(r",0\d|^-0,", line) for line in lines)


def _first_sample(rows: list[list[str]], width: int) -> int | None:
    tail = [row for row in rows if len(row) == width and any(map(_is_value, row))][-40:]
    numeric = [at for at in range(width) if 2 * sum(_is_value(row[at]) for row in tail) > len(tail)]
    for index, row in enumerate(rows):
        cells = [row[at] for at in numeric if at < len(row)]
        readable = all(_is_value(cell) or cell.casefold() in MISSING for cell in cells)
        if len(cells) == len(numeric) and readable and any(map(_is_value, cells)):
            return index
    return None


def _heading_row(above: list[list[str]], width: int) -> int | None:
    """The nearest row that names a signal or a time, else the nearest that could name the columns."""
    wordy = [
        at
        for at, row in enumerate(above)
        if any(cell.casefold() not in MISSING for cell in row) and not any(map(_is_value, row))
    ]
    named = [at for at in wordy if any(role_of(cell) or is_time_name(cell) for cell in above[at])]
    for choices in (named, wordy):
        fitting = [at for at in choices if len(above[at]) >= width - 1 and len(above[at]) >= min(width, 2)]
        plain = [at for at in fitting if not is_units_row(above[at]) or "ppg" in map(role_of, above[at])]
        if plain:
            return plain[-1]
    return named[-1] if named and len(above[named[-1]]) > 1 else None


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
        cells = _cells(longest, separator)
        if sum(is_number(cell) or cell.casefold() in MISSING[1:] for cell in cells) > WIDEST_TABLE:
            return separator
    return None


def read_head(request: Request, lines: list[str]) -> Head:
    no_samples = request.error("no rows of numbers were found. It needs a row for each sample.")
    if not any(re.search(r"\d", line) for line in lines):
        raise no_samples
    separator = _separator(lines)
    rows = [_cells(line, separator) for line in lines]
    numeric_rows = [row for row in rows if any(map(_is_value, row))][-40:]
    width = _usual_width(numeric_rows) if numeric_rows else 0
    first = _first_sample(rows, width)
    if first is None:
        raise no_samples
    if rows[first] == ["", *map(str, range(width - 1))]:
        rows[first], first = [], first + 1  # the headings that pandas gives to unnamed columns

    at = _heading_row(rows[:first], width)
    if at is not None and width == 1 and not any(rows[at + 1]) and not role_of(rows[at][0]):
        rows[: at + 2], at = [[]] * (at + 2), None  # a title and the empty row under it
    headings, units = [], []
    if at is not None:
        headings = _spaced_headings(rows[at]) if separator == SPACES else rows[at]
        units = next((row for row in rows[at + 1 : first] if is_units_row(row)), [])
        if len(headings) < width and any(any(row[len(headings) :]) for row in numeric_rows):
            if len(headings) < width - 1 or not rows[first][0].isdigit() or rows[first][0] != "1":
                raise request.error(
                    f"line {at + 1} has {len(headings)} headings but the rows have {width} cells. If commas "
                    "mark both decimals and columns, export it again with semicolons between columns."
                )
            headings = ["", *headings]  # R writes no heading over its row numbers
    # Samples that are missing or mistyped still take up time.
    while (
        first > (0 if at is None else at + 1)
        and (at is not None or width != 2)
        and _is_spoilt_sample(rows[first - 1], width)
    ):
        first -= 1

    width = max(width, len(headings))
    samples = [(row + [""] * width)[:width] for row in rows[first:] if any(map(_is_value, row))]
    stated = next(filter(None, (_STATED_RATE.search(line) for line in lines[:first])), None)
    return Head(
        separator=separator,
        mark=decimal_mark(*(pd.Series(cells, dtype=object) for cells in zip(*samples, strict=True))),
        headings=[cell.strip("'#% ") for cell in (headings + [""] * width)[:width]],
        units=[cell.strip("'[]()") for cell in (units + [""] * width)[:width]],
        lines_above=first,
        rows=samples,
        stated_fs=float(stated[1].replace(",", ".")) if stated else None,
    )


def _is_spoilt_sample(row: list[str], width: int) -> bool:
    if len(row) != width or _STATED_RATE.search(" ".join(row)):
        return False
    return 2 * sum(map(_is_value, row)) >= width or all(
        cell.casefold() in ("nan", "na", "n/a", "inf", "") for cell in row
    )
