"""Batches for a calibrated network: a window, and earlier windows of its record as cuff readings.

Training draws a new schedule of readings for every example, so that one network serves any interval and any
number of readings. Validation keeps to one fixed schedule.
"""

from functools import cached_property

import numpy as np
import pandas as pd

from bp_unet.inference.backend import NO_READING_AGE_S
from bp_unet.model_info import PRESSURES, ModelInfo
from bp_unet.scoring.cuff_schedule import (
    VALIDATION_EVERY_S,
    CuffSchedule,
    draw_schedule,
    least_age_s,
    require_real_times,
)
from bp_unet.scoring.on_dataset import window_seconds
from bp_unet.training.frames.augment import Augmentation
from bp_unet.training.frames.source import Batch, FrameSource
from data_prep.dataset.reader import Dataset
from data_prep.dataset.selection import record_codes

# The shares and ranges were set on the training cohorts.
TRAIN_CUFF_EVERY_S = (180.0, 5400.0)
TIMER_JITTER = 0.2  # share by which one wait between readings differs from the schedule's
NO_READING_SHARE = 0.04  # of examples, so that the network also learns an uncalibrated estimate
STALE_SHARE = 0.02  # are told that their readings are hours old, which few records are long enough to show
STALE_S = (4 * 3600.0, 7 * 86400.0)
STALE_ERROR = 0.15  # SD of such a reading's log error: an assumption


def log_uniform(rng: np.random.Generator, limits: tuple[float, float], count: int) -> np.ndarray:
    """[count, 1]."""
    return np.exp(rng.uniform(np.log(limits[0]), np.log(limits[1]), (count, 1)))


class CalibratedSource(FrameSource):
    def __init__(self, dataset: Dataset, windows: pd.DataFrame, info: ModelInfo) -> None:
        require_real_times(dataset, windows)
        super().__init__(dataset, windows, info)
        self.slots = np.arange(info.readings)
        self.references = self.windows[list(PRESSURES)].to_numpy(np.float32)
        self.least_age_s = least_age_s(window_seconds(dataset))
        self.record = record_codes(self.windows)
        self.first = np.searchsorted(self.record, self.record)  # the first row of each row's record
        # One clock for all records, each set after the last, so that one search finds any reading.
        start_s = self.windows.start_s.to_numpy(np.float64)
        self.clock_s = start_s + self.record * (start_s.max() + 1)

    @cached_property
    def _schedule(self) -> CuffSchedule:
        """The readings of validation."""
        return draw_schedule(self.windows, VALIDATION_EVERY_S, window_seconds(self.dataset))

    def scorable(self) -> pd.DataFrame:
        return self.windows[self._schedule.scorable]

    def fixed(self, rows: np.ndarray) -> Batch:
        schedule = self._schedule
        reading_rows = self.windows.index.get_indexer(schedule.readings.index)
        readings = reading_rows[schedule.recent_positions(len(self.slots))[rows]]
        used = np.diff(readings, axis=1, prepend=rows[:, None]) < 0
        batch = self._batch(rows, readings, used, np.ones(len(rows)))
        return {**batch, "pressures": self.references[rows], "naive": schedule.held[rows].astype(np.float32)}

    def random(self, rows: np.ndarray, augmentation: Augmentation, rng: np.random.Generator) -> Batch:
        count = len(rows)
        readings, used = self._random_readings(rows, rng)
        batch = self._batch(rows, readings, used, augmentation.speeds(rng, count))

        ppg = augmentation.sensor(np.hstack([batch["ppg"], batch["cuff_ppg"]]), self.dataset.fs, rng)
        ppg = augmentation.gain_jumps(ppg, rng)

        cuff, calibrated = batch["cuff"], used.any(axis=1)
        personal = augmentation.personal_levels(self.references[rows, 1], rng)
        for pressures in (batch["abp"], cuff[..., :2]):
            pressures[calibrated] = personal(pressures)[calibrated]
        cuff[..., :2] += augmentation.cuff_errors(cuff[..., :2].shape, rng)

        stale = used & (rng.random((count, 1)) < STALE_SHARE)
        cuff[..., :2] *= np.where(stale, np.exp(rng.normal(0, STALE_ERROR, (count, 1))), 1)[..., None]
        cuff[..., 2] += stale * log_uniform(rng, STALE_S, count)
        return {**batch, "ppg": ppg[:, :1], "cuff_ppg": ppg[:, 1:]}

    def read_together(self, rows: np.ndarray, speeds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """PPG and ABP of `rows` [examples, windows], each [examples, windows, samples].

        An example has one speed, or the stretch would pass for a change of heart rate.
        """
        speeds = np.minimum(speeds, (self.length[rows].min(axis=1) - 1) / (self.samples - 1))
        signals = self.read(rows.ravel(), np.zeros(rows.size, int), speeds.repeat(rows.shape[1]))
        signals = signals.reshape(*rows.shape, -1, self.samples)
        return signals[:, :, 0], signals[:, :, 1]

    def _random_readings(self, rows: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The row of each slot's reading, [rows, slots], and which slots are used."""
        count, slots = len(rows), len(self.slots)
        waits = rng.uniform(1 - TIMER_JITTER, 1 + TIMER_JITTER, (count, slots))
        waits[:, 0] = rng.random(count)  # the newest reading is of any age up to one wait
        ages_s = waits.cumsum(axis=1) * log_uniform(rng, TRAIN_CUFF_EVERY_S, count)

        now_s = self.clock_s[rows, None]
        wanted_s = now_s - np.maximum(ages_s, self.least_age_s)
        readings = np.maximum(np.searchsorted(self.clock_s, wanted_s, "right") - 1, self.first[rows, None])

        used = np.diff(readings, axis=1, prepend=rows[:, None]) < 0  # no window serves twice
        used &= self.clock_s[readings] <= now_s - self.least_age_s
        used &= self.slots < rng.integers(1, 3 * slots, (count, 1))  # some have had few readings so far
        used &= rng.random((count, 1)) >= NO_READING_SHARE
        return readings, used

    def _batch(self, rows: np.ndarray, readings: np.ndarray, used: np.ndarray, speeds: np.ndarray) -> Batch:
        readings = np.where(used, readings, readings[:, :1])
        ppg, abp = self.read_together(np.column_stack([rows, readings]), speeds)
        ages_s = np.where(used, self.clock_s[rows, None] - self.clock_s[readings], NO_READING_AGE_S)
        cuff = np.dstack([self.references[readings, :2], ages_s]).astype(np.float32)
        return {"ppg": ppg[:, :1], "abp": abp[:, :1], "cuff_ppg": ppg[:, 1:], "cuff": cuff}
