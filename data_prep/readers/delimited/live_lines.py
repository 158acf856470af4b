"""Samples from lines that arrive one at a time, so that the first of them must show the layout."""

import math
import re

from data_prep.readers.channel_names import candidates, distinct_names, role_of
from data_prep.readers.channels import choose_channels
from data_prep.readers.request import Request
from data_prep.text.header import ONE_COLUMN, separator_of_samples
from data_prep.text.layout import SEPARATORS, SPACES
from data_prep.text.numbers import MISSING
from data_prep.text.serial_lines import SerialLayout, serial_layout

_SAMPLE = re.compile(r"""["']?(?:[-+]?[.,]?\d|nan\b)""", re.IGNORECASE)
_UNIT = re.compile(r"\s*[\[(].*?[\])]")


def _number(cell: str) -> float | None:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan if cell.casefold() in MISSING else None


def _cells(line: str, separator: str) -> list[str]:
    """Quicker than a CSV reader, and enough for a line of numbers."""
    return [cell.strip(" \"'") for cell in line.split(None if separator == SPACES else separator)]


def _names_a_signal(line: str) -> bool:
    return any(role_of(cell) for separator in SEPARATORS for cell in _cells(line, separator))


class LiveLines:
    """One column, several under a header, or labelled values. Above them may stand a device's chatter."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._above = ""  # the likeliest header so far
        self._separator = ONE_COLUMN
        self._serial: SerialLayout | None = None
        self._width = 0
        self._columns: list[int] = []
        self._noted_unreadable = False
        self.names: dict[str, str] = {}  # of each role and axis, in the order of `values`

    def values(self, line: str, number: int) -> list[float] | None:
        """The sample on line `number`, NaN where it is unreadable; None for a header or a message."""
        if not self.names and not self._learn_layout(line):
            return None
        cells = self._serial.cells(line) if self._serial else _cells(line, self._separator)
        if cells is None:
            self._request.note("lines with neither a sample nor its label were passed over")
            return None
        whole = len(cells) >= self._width and not any(cells[self._width :])
        values = [_number(cells[at]) if whole else None for at in self._columns]
        if None in values and line and not self._noted_unreadable:
            self._noted_unreadable = True
            self._request.note(f"line {number} is {line[:40]!r}; lines that are no sample count as missing")
        return [math.nan if value is None else value for value in values]

    def _is_ppg(self, label: str) -> bool:
        return bool(candidates("ppg", [label], self._request.options.ppg))

    def _headings(self, line: str) -> list[str] | None:
        """A name for each cell of this line, if it is a sample."""
        serial = serial_layout([self._above, line], self._is_ppg, judged_rows=1)
        # A label must name the PPG, or a message such as `Rate: 100` would pass for the first sample.
        if (
            serial
            and serial.cells(line)
            and (serial.labels[0].isdigit() or any(map(self._is_ppg, serial.labels)))
        ):
            self._serial = serial
            return serial.headings
        # A unit stays with its name, whatever the separator is.
        heading = _UNIT.sub(lambda unit: re.sub(r"[\s,;|]", "", unit[0]), self._above).lstrip("# ")
        self._separator = separator_of_samples([line], [heading], role_of)
        cells = _cells(line, self._separator)
        if not _SAMPLE.match(line) or all(_number(cell) is None for cell in cells):
            return None
        names = _cells(heading, self._separator)
        return names if len(names) == len(cells) else [""] * len(cells)

    def _learn_layout(self, line: str) -> bool:
        """Whether this is the first sample."""
        headings = self._headings(line)
        if headings is None:
            if line and (_names_a_signal(line) or not _names_a_signal(self._above)):
                self._above = line
            return False
        names = distinct_names(headings)
        chosen = choose_channels(self._request, names, lone_is_ppg=True)
        if len(names) == 1:
            self._request.notes.clear()  # one column is the usual case here, not an assumption
        self._width, self._columns = len(names), list(chosen.values())
        self.names = {role: names[at] for role, at in chosen.items()}
        return True
