"""Cuff readings on a data set: which windows stand for them, and which windows may then be scored.

A reading is one window of a record, whose pressures the model is told as that window ends. It calibrates the
later windows of the same record. A window that shares any signal with a reading was partly given away, so it
is never scored, and neither is a window before its record's first reading.

On arterial data any kept window can be a reading. On cuff-labelled data the readings are real. Each is told
at the last window that it labels, so its own windows are scored from the earlier readings alone.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bp_unet.model_info import PRESSURES
from bp_unet.provenance import with_map
from bp_unet.scoring.cuff_labels import is_cuff_labelled, reading_ids
from data_prep.cuff import formula_map
from data_prep.dataset.reader import Dataset
from data_prep.dataset.selection import of_records, record_codes
from data_prep.errors import InputError

VALIDATION_EVERY_S = 900.0  # the schedule under which training and export score a calibrated network
_TIME_ROUNDING_S = 0.004  # half a sample at 125 Hz: windows that only touch share no signal
_EARLY_SHARE = 0.1  # of the interval, by which a real reading may be early and still count as due


def least_age_s(window_s: float) -> float:
    """How long after a reading's window another must start, to share no signal with it."""
    return window_s - _TIME_ROUNDING_S


def with_real_times(dataset: Dataset, windows: pd.DataFrame) -> pd.DataFrame:
    return of_records(windows, dataset.records[dataset.records["times_known"]])


def require_real_times(dataset: Dataset, windows: pd.DataFrame, what: str = "a calibrated network") -> None:
    """A reading's age decides what it is worth, so `what` is refused where that age would be invented."""
    if made_up := len(windows) - len(with_real_times(dataset, windows)):
        raise InputError(
            f"{dataset.path}: {what} needs real times, and those of {made_up:,} windows are made up, since "
            "their files give none. Prepare files that hold each segment's time, or do without a cuff."
        )


@dataclass(frozen=True)
class CuffSchedule:
    """Arrays have an entry for each of `windows`. Where `age_s` is NaN, the others mean nothing."""

    windows: pd.DataFrame  # in order of record and time
    readings: pd.DataFrame  # rows of `windows`, holding the cuff's pressures; MAP is NaN if it gave none
    age_s: np.ndarray  # of the newest reading; NaN before the record's first
    given_away: np.ndarray  # whether the window is a reading, or overlaps one
    newest: np.ndarray  # the position in `readings` of the newest reading
    oldest: np.ndarray  # and of the record's first

    @property
    def scorable(self) -> np.ndarray:
        return np.isfinite(self.age_s) & ~self.given_away

    @property
    def held(self) -> np.ndarray:
        """[windows, 3]: the newest reading, which is the naive answer with a cuff. Its MAP is never NaN."""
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
        return with_map(self.readings[list(PRESSURES)]).to_numpy(dtype=float)


def schedule_of(windows: pd.DataFrame, readings: pd.DataFrame, window_s: float) -> CuffSchedule:
    """Relate `windows`, each `window_s` long, to `readings`, which are at least one of its rows."""
    readings = readings.iloc[np.argsort(windows.index.get_indexer(readings.index))]
    record, start_s = record_codes(windows), windows["start_s"].to_numpy(dtype=float)
    reading_row = windows.index.get_indexer(readings.index)
    # The last row that can be a window's newest reading. A real reading never calibrates its own window.
    last_row = np.arange(len(windows)) - is_cuff_labelled(windows)
    newest = np.maximum(np.searchsorted(reading_row, last_row, "right") - 1, 0)
    newest_row = reading_row[newest]
    has_reading = (newest_row <= last_row) & (record[newest_row] == record)
    age_s = np.where(has_reading, start_s - start_s[newest_row], np.nan)
    oldest = np.searchsorted(record[reading_row], record[newest_row])
    return CuffSchedule(windows, readings, age_s, age_s < least_age_s(window_s), newest, oldest)


def possible_readings(windows: pd.DataFrame) -> pd.DataFrame:
    """The kept arterial windows, and the last window of each real reading in each record."""
    labelled = is_cuff_labelled(windows)
    keys = pd.DataFrame({"record": record_codes(windows), "reading": reading_ids(windows)})
    is_last = ~keys.duplicated(keep="last").to_numpy()
    return windows[np.where(labelled, is_last, windows["stretch"] >= 0)]


def draw_readings(
    windows: pd.DataFrame, every_s: float, noise_mmhg: float = 0.0, seed: int = 0
) -> pd.DataFrame:
    """In each record, the first possible one and then the first that comes `every_s` or more after the last.

    SBP and DBP each get their own normal error with an SD of `noise_mmhg`; MAP moves with them.
    """
    if not every_s > 0:
        raise InputError(f"The time between cuff readings is {every_s:g} s. Give more than 0.")
    windows = possible_readings(windows)
    wait_s = every_s * (1 - _EARLY_SHARE * is_cuff_labelled(windows))
    record, start_s = record_codes(windows), windows["start_s"].to_numpy(dtype=float)
    in_order = np.lexsort((start_s, record))
    chosen = []
    for rows in np.split(in_order, np.flatnonzero(np.diff(record[in_order])) + 1):
        times_s, at = start_s[rows], 0
        while at < len(rows):
            chosen.append(rows[at])
            at = max(at + 1, int(np.searchsorted(times_s, times_s[at] + wait_s[rows[at]])))
    readings = windows.iloc[chosen]
    sbp, dbp = np.random.default_rng(seed).normal(0, noise_mmhg, (2, len(readings)))
    return readings.assign(
        sbp=readings["sbp"] + sbp, dbp=readings["dbp"] + dbp, map=readings["map"] + formula_map(sbp, dbp)
    )


def draw_schedule(
    windows: pd.DataFrame, every_s: float, window_s: float, noise_mmhg: float = 0.0, seed: int = 0
) -> CuffSchedule:
    """A reading every `every_s` among the scorable `windows`, of which there is at least one."""
    return schedule_of(windows, draw_readings(windows, every_s, noise_mmhg, seed), window_s)
