"""Cuff readings on a data set: which windows stand for them, and which windows may then be scored.

A reading is one window of a record, whose pressures the model is told as that window ends. It calibrates the
later windows of the same record. A window that shares any signal with a reading was partly given away, so it
is never scored, and neither is a window before its record's first reading.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bp_unet.model_info import PRESSURES
from data_prep.dataset.selection import record_codes
from data_prep.errors import InputError

VALIDATION_EVERY_S = 900.0  # the schedule under which training and export score a calibrated network
_TIME_ROUNDING_S = 0.004  # half a sample at 125 Hz: windows that only touch share no signal


def least_age_s(window_s: float) -> float:
    """How long after a reading's window another must start, to share no signal with it."""
    return window_s - _TIME_ROUNDING_S


@dataclass(frozen=True)
class CuffSchedule:
    """Arrays have an entry for each of `windows`. Where `age_s` is NaN, the others mean nothing."""

    windows: pd.DataFrame  # in order of record and time
    readings: pd.DataFrame  # rows of `windows`, holding the cuff's pressures
    age_s: np.ndarray  # of the newest reading; NaN before the record's first
    given_away: np.ndarray  # whether the window is a reading, or overlaps one
    newest: np.ndarray  # the position in `readings` of the newest reading
    oldest: np.ndarray  # and of the record's first

    @property
    def scorable(self) -> np.ndarray:
        return np.isfinite(self.age_s) & ~self.given_away

    @property
    def held(self) -> np.ndarray:
        """[windows, 3]: the newest reading, which is the naive answer with a cuff."""
        return self.recent(1)[:, 0]

    def recent_positions(self, count: int) -> np.ndarray:
        """[windows, count] positions in `readings`, newest first. The oldest repeats if there are fewer."""
        return np.maximum(self.newest[:, None] - np.arange(count), self.oldest[:, None])

    def recent(self, count: int) -> np.ndarray:
        """[windows, count, 3]: the pressures of those readings."""
        return self._pressures[self.recent_positions(count)]

    def mean_so_far(self) -> np.ndarray:
        """[windows, 3]: the mean of the record's readings up to each window."""
        totals = np.vstack([np.zeros(len(PRESSURES)), self._pressures.cumsum(axis=0)])
        return (totals[self.newest + 1] - totals[self.oldest]) / (self.newest + 1 - self.oldest)[:, None]

    @property
    def _pressures(self) -> np.ndarray:
        return self.readings[list(PRESSURES)].to_numpy(dtype=float)


def schedule_of(windows: pd.DataFrame, readings: pd.DataFrame, window_s: float) -> CuffSchedule:
    """Relate `windows`, each `window_s` long, to `readings`, which are at least one of its rows."""
    readings = readings.sort_index()
    record, start_s = record_codes(windows), windows["start_s"].to_numpy(dtype=float)
    reading_row = windows.index.get_indexer(readings.index)
    newest = np.maximum(np.searchsorted(reading_row, np.arange(len(windows)), "right") - 1, 0)
    newest_row = reading_row[newest]
    has_reading = (newest_row <= np.arange(len(windows))) & (record[newest_row] == record)
    age_s = np.where(has_reading, start_s - start_s[newest_row], np.nan)
    oldest = np.searchsorted(record[reading_row], record[newest_row])
    return CuffSchedule(windows, readings, age_s, age_s < least_age_s(window_s), newest, oldest)


def draw_readings(
    windows: pd.DataFrame, every_s: float, noise_mmhg: float = 0.0, seed: int = 0
) -> pd.DataFrame:
    """In each record, the first kept window and then the first that comes `every_s` or more after the last.

    SBP and DBP each get their own normal error with an SD of `noise_mmhg`; MAP moves with them.
    """
    if not every_s > 0:
        raise InputError(f"The time between cuff readings is {every_s:g} s. Give more than 0.")
    windows = windows[windows["stretch"] >= 0]
    record, start_s = record_codes(windows), windows["start_s"].to_numpy(dtype=float)
    in_order = np.lexsort((start_s, record))
    chosen = []
    for rows in np.split(in_order, np.flatnonzero(np.diff(record[in_order])) + 1):
        times_s, at = start_s[rows], 0
        while at < len(rows):
            chosen.append(rows[at])
            at = max(at + 1, int(np.searchsorted(times_s, times_s[at] + every_s)))
    readings = windows.iloc[chosen]
    sbp, dbp = np.random.default_rng(seed).normal(0, noise_mmhg, (2, len(readings)))
    return readings.assign(
        sbp=readings["sbp"] + sbp, dbp=readings["dbp"] + dbp, map=readings["map"] + (sbp + 2 * dbp) / 3
    )


def draw_schedule(
    windows: pd.DataFrame, every_s: float, window_s: float, noise_mmhg: float = 0.0, seed: int = 0
) -> CuffSchedule:
    """A reading every `every_s` among the kept `windows`, of which there is at least one."""
    return schedule_of(windows, draw_readings(windows, every_s, noise_mmhg, seed), window_s)
