"""Tables of text, and the cells that go into them."""

import re
from dataclasses import dataclass
from typing import Any

Json = dict[str, Any]
HEADINGS = {"sbp": "SBP", "dbp": "DBP", "map": "MAP", "pp": "pulse pressure"}
# The cautions that stand beside a name, and on each plot.
MARKS = {"leakage": "LEAKAGE", "simulated": "simulated", "unfinished": "UNFINISHED"}


@dataclass
class TextTable:
    """A table without rows is not shown. A cell's later lines are asides."""

    title: str
    header: list[str]
    rows: list[list[str]]
    left: int = 1  # leading columns that hold text

    @property
    def one_line_rows(self) -> list[list[str]]:
        """With each aside in brackets."""
        return [[re.sub(r"\n(.*)", r" (\1)", cell) for cell in row] for row in self.rows]


def headings(quantities: list[str]) -> list[str]:
    return [HEADINGS[name] for name in quantities]


def number(value: Any, digits: int = 1) -> str:
    if isinstance(value, list):
        return " / ".join(number(item, 0) for item in value)
    return "-" if value is None else f"{value:z.{digits}f}"


def percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.1f} %"


def with_interval(value: float | None, interval: list[float] | None, digits: int = 1) -> str:
    aside = f"\n{number(interval[0], digits)} to {number(interval[1], digits)}" if interval else ""
    return number(value, digits) + aside


def mae_and_ratio(errors: Json, digits: int = 1) -> str:
    return f"{number(errors['mae'], digits)}\n{number(errors['mae_ratio'], 2)}"
