"""Lines that a microcontroller prints: `red:905,ir:995`, `IR=995`, `IR[995]`, `12:00:00.040 -> 905,995`."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from data_prep.text.header import JUDGED_ROWS, NameTest

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|nan"
_STAMP = re.compile(r"\s*(\d\d?:\d\d:\d\d(?:\.\d+)?) -> ?")  # added by the Arduino serial monitor
_PAIR = re.compile(rf"(?<![\w.])([^\W\d]\w{{0,30}}(?: \w{{1,30}}){{0,2}}) *[=:\[] *({_NUMBER})(?![\d:])")
_BETWEEN_VALUES = re.compile(r"[,;\s]+")
_GROUPED = re.compile(r"(?<![\w.])[1-9]\d{0,2}(?:[ \xa0\u202f]\d{3})+(?!\w)")  # such as 100 995
# Digits that start with 0, a label, another separator, or a blank that does not break.
_NOT_COLUMNS = re.compile(r"\d 0\d\d|[=:\[,;\t\xa0\u202f]")
_LONGEST_LINE = 1000  # characters


def _split_stamp(line: str) -> tuple[str, str]:
    stamp = _STAMP.match(line)
    return (stamp[1], line[stamp.end() :].strip()) if stamp else ("", line.strip())


def _groups_thousands(line: str) -> bool:
    """Whether the line shows that a blank before three digits groups thousands, and parts no columns."""
    return len(line) <= _LONGEST_LINE and bool(_GROUPED.search(line) and _NOT_COLUMNS.search(line))


def _values(line: str, grouped: bool) -> dict[str, str]:
    """The numbers of a line without its stamp, under their labels or else numbered from 1."""
    if len(line) > _LONGEST_LINE:
        return {}
    if grouped:
        line = _GROUPED.sub(lambda number: "".join(number[0].split()), line)
    cells = _BETWEEN_VALUES.split(line.strip(",; "))
    if all(re.fullmatch(_NUMBER, cell) for cell in cells):
        return {str(number): cell for number, cell in enumerate(cells, 1)}
    return dict(_PAIR.findall(line)) if _PAIR.match(line.lstrip(">")) else {}


@dataclass(frozen=True)
class SerialLayout:
    labels: tuple[str, ...]
    names: tuple[str, ...]  # the labels, or the headings that were printed above unlabelled values
    stamped: bool
    grouped: bool  # whether blanks group thousands

    @property
    def headings(self) -> list[str]:
        return ["time"] * self.stamped + list(self.names)

    def cells(self, line: str) -> list[str] | None:
        """A cell for each heading, "nan" where the line is garbled; None for a message among the samples."""
        stamp, rest = _split_stamp(line)
        values = _values(rest, self.grouped or len(self.labels) == 1 or _groups_thousands(rest))
        if self.labels[0].isdigit() and len(values) != len(self.labels):
            values = {}  # nothing says which value is which
        if not values.keys() & set(self.labels):
            is_garbled = not values and re.search(r"\d", rest) and not re.search(r"[^\W\d]{4}", rest)
            if not is_garbled:
                return None
        return [stamp or "nan"] * self.stamped + [values.get(label, "nan") for label in self.labels]


def serial_layout(
    lines: Sequence[str], names_signal: NameTest, judged_rows: int = JUDGED_ROWS
) -> SerialLayout | None:
    """The layout of the last lines, if they have labels or stamps; a plain table has neither."""
    last = [_split_stamp(line) for line in lines if re.search(r"\d", line)][-judged_rows:]
    grouped = any(_groups_thousands(rest) for _, rest in map(_split_stamp, lines))
    layouts = Counter(tuple(_values(rest, grouped)) for _, rest in last)
    del layouts[()]
    if 2 * layouts.total() <= len(last):
        return None
    usual = [labels for labels, count in layouts.most_common() if 2 * count >= max(layouts.values())]
    labels = next((labels for labels in usual if any(map(names_signal, labels))), usual[0])
    stamped = 2 * sum(bool(stamp) for stamp, _ in last) > len(last)
    if not labels[0].isdigit():
        return SerialLayout(labels, labels, stamped, grouped)
    if not stamped:
        return None
    above = (tuple(_BETWEEN_VALUES.split(_split_stamp(line)[1])) for line in lines)
    headings = (cells for cells in above if len(cells) == len(labels) and any(map(names_signal, cells)))
    return SerialLayout(labels, next(headings, labels), stamped, grouped)
