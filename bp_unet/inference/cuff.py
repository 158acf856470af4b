"""Cuff readings, and the checks that they pass whether they come from a file or from Python."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from data_prep.cuff import cuff_map, reading_fault
from data_prep.errors import InputError


@dataclass(frozen=True)
class Reading:
    time_s: float
    sbp: float
    dbp: float
    map: float = math.nan
    source: str = "cuff reading"  # how a message names it, such as "cuff.csv, row 3"

    @property
    def pressures(self) -> tuple[float, float, float]:
        """SBP, DBP and MAP, the last by the one-third rule where the cuff gave none."""
        return self.sbp, self.dbp, cuff_map(self.sbp, self.dbp, self.map)

    def fault(self) -> str:
        """What makes this reading impossible, with the fix; "" if nothing does."""
        if not math.isfinite(self.time_s):
            return "time_s is missing. Fill it in, or remove the row."
        return reading_fault(self.sbp, self.dbp, self.map)

    def checked(self) -> "Reading":
        if fault := self.fault():
            raise InputError(f"{self.source}: {fault}")
        return self


def as_readings(rows: Iterable[Any] | pd.DataFrame | None) -> list[Reading]:
    """Checked readings in order of time, from rows or a table of (time_s, sbp, dbp[, map])."""
    if isinstance(rows, pd.DataFrame):
        if not {"time_s", "sbp", "dbp"} <= set(rows.columns):
            raise InputError(f"cuff has the columns {list(rows.columns)}. Give it time_s, sbp and dbp.")
        rows = rows[[name for name in ("time_s", "sbp", "dbp", "map") if name in rows]].to_numpy()
    readings = []
    for number, row in enumerate(() if rows is None else rows, 1):
        if not isinstance(row, Reading):
            try:
                time_s, sbp, dbp, *rest = (math.nan if value is None else float(value) for value in row)
                (mean,) = rest or [math.nan]
            except (TypeError, ValueError) as error:
                raise InputError(
                    f"cuff, row {number} is {row!r}. Give rows of (time_s, sbp, dbp), as in [(30, 120, 80)]."
                ) from error
            row = Reading(time_s, sbp, dbp, mean, f"cuff, row {number}")
        readings.append(row.checked())
    # A row given twice is one reading, and must not count as two that agree.
    once = {(reading.time_s, reading.sbp, reading.dbp): reading for reading in reversed(readings)}
    return sorted(once.values(), key=lambda reading: reading.time_s)
