"""The columns of a table of cuff readings, as people and home monitors head them."""

from dataclasses import replace

import numpy as np

from data_prep.readers.units import MMHG_PER_UNIT, unit_in_name
from data_prep.text.tables import Table

TIME_HEADINGS = (
    *("time", "t", "seconds", "time_sec", "time_ms", "time_min", "minutes", "elapsed", "timestamp"),
    *("clock_time", "clock", "datetime", "date_time", "measurement_time", "measurement_date", "date"),
)
PRESSURE_HEADINGS = {
    "sbp": (
        *("sys", "systolic", "systole", "systolic_bp", "systolic_pressure", "systolic_blood_pressure"),
        *("sys_bp", "bp_sys", "nbp_sys", "nibp_sys", "cuff_sbp", "sbp_cuff", "sbp_kpa"),
    ),
    "dbp": (
        *("dia", "dias", "diastolic", "diastole", "diastolic_bp", "diastolic_pressure"),
        *("diastolic_blood_pressure", "dia_bp", "bp_dia", "nbp_dias", "nibp_dia"),
        *("cuff_dbp", "dbp_cuff", "dbp_kpa"),
    ),
}
OPTIONAL_HEADINGS = {
    "map": ("mean", "mbp", "mean_arterial_pressure", "nbp_mean", "nibp_mean", "map_kpa"),
    "date": (),
}


def mmhg(table: Table, column: str, allow_missing: bool = False) -> np.ndarray:
    """A column of pressures, in mmHg whatever unit its heading names. NaN if the table lacks it."""
    if column not in table:
        return np.full(len(table), np.nan)
    factor = MMHG_PER_UNIT.get(unit_in_name(table.headings[column]).casefold(), 1)
    return factor * table.numbers(column, allow_missing)


def with_dated_times(table: Table) -> Table:
    """Home monitors keep the date and the time of day in a column each. This joins them in `time_s`."""
    cells = table.cells
    apart = "date" in table and table.headings["date"] != table.headings["time_s"]
    if not (apart and cells["time_s"].str.match(r"\d\d?:").all()):
        return table
    dates = cells["date"].str.replace(r"[ T]00:00(:00)?$", "", regex=True)  # a spreadsheet adds midnight
    return replace(table, cells=cells.assign(time_s=dates + " " + cells["time_s"]))
