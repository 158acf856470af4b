"""Batches for the calibrated network: a window, and earlier windows of its record as cuff readings."""

from functools import cached_property

import numpy as np
import pandas as pd

from bp_unet.model_info import ModelInfo
from bp_unet.scoring.cuff_schedule import VALIDATION_EVERY_S, CuffSchedule, draw_schedule, least_age_s
from bp_unet.scoring.on_dataset import window_seconds
from bp_unet.training.augment import Augmentation
from bp_unet.training.crops import Batch, Crops
from data_prep.dataset.reader import Dataset

TRAIN_CUFF_EVERY_S = (180.0, 5400.0)
NO_READING_SHARE = 0.04  # so that it also learns an uncalibrated estimate
STALE_SHARE = 0.02  # told that its readings are hours old, which few recordings are long enough to show
STALE_S = (4 * 3600.0, 7 * 86400.0)


def _log_uniform(rng: np.random.Generator, limits: tuple[float, float], count: int) -> np.ndarray:
    return np.exp(rng.uniform(np.log(limits[0]), np.log(limits[1]), (count, 1)))


class CuffCrops(Crops):
    def __init__(self, dataset: Dataset, windows: pd.DataFrame, info: ModelInfo) -> None:
        super().__init__(dataset, windows, info)
        self.slots = np.arange(info.readings)
        self.pressures = self.windows[["sbp", "dbp"]].to_numpy(np.float32)
        record = self.windows.groupby(["identity", "record"], observed=True, sort=False).ngroup().to_numpy()
        self.first = np.searchsorted(record, record)
        # One clock for all records, each set after the last, so that one search finds any reading.
        start_s = self.windows.start_s.to_numpy(np.float64)
        self.clock_s = start_s + record * (start_s.max() + 1)

    @cached_property
    def _schedule(self) -> CuffSchedule:
        """The readings of validation."""
        return draw_schedule(self.windows, VALIDATION_EVERY_S, window_seconds(self.dataset))

    def scorable(self) -> pd.DataFrame:
        return self.windows[self._schedule.scorable]

    def _readings(self, rows: np.ndarray, ages_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows nearest before those ages, [rows, slots], and which of them are real readings."""
        latest_s = self.clock_s[rows, None] - least_age_s(window_seconds(self.dataset))
        wanted_s = np.minimum(self.clock_s[rows, None] - ages_s, latest_s)
        found = np.maximum(np.searchsorted(self.clock_s, wanted_s, "right") - 1, self.first[rows, None])
        distinct = np.diff(found, axis=1, prepend=rows[:, None]) < 0
        return found, distinct & (self.clock_s[found] <= latest_s)

    def _batch(self, rows: np.ndarray, readings: np.ndarray, real: np.ndarray, speeds: np.ndarray) -> Batch:
        readings = np.where(real, readings, readings[:, :1])
        members = np.column_stack([rows, readings])
        # One speed a row, or the stretch would pass for a change of heart rate.
        speeds = np.minimum(speeds, (self.length[members].min(1) - 1) / (self.samples - 1))
        signals = self.read(members.ravel(), np.zeros(members.size, int), speeds.repeat(members.shape[1]))
        signals = signals.reshape(*members.shape, 2, self.samples)
        ages_s = np.where(real, self.clock_s[rows, None] - self.clock_s[readings], -1)
        cuff = np.dstack([self.pressures[readings], ages_s]).astype(np.float32)
        return {
            "ppg": signals[:, :1, 0],
            "abp": signals[:, :1, 1],
            "cuff_ppg": signals[:, 1:, 0],
            "cuff": cuff,
        }

    def fixed(self, rows: np.ndarray) -> Batch:
        schedule = self._schedule
        reading_rows = self.windows.index.get_indexer(schedule.readings.index)
        readings = reading_rows[schedule.recent_positions(len(self.slots))[rows]]
        real = np.diff(readings, axis=1, prepend=rows[:, None]) < 0
        batch = self._batch(rows, readings, real, np.ones(len(rows)))
        return {**batch, "naive": schedule.held[rows].astype(np.float32)}

    def random(self, rows: np.ndarray, augmentation: Augmentation, rng: np.random.Generator) -> Batch:
        count = len(rows)
        steps = rng.uniform(0.8, 1.2, (count, len(self.slots)))
        steps[:, 0] = rng.random(count)
        readings, real = self._readings(rows, steps.cumsum(1) * _log_uniform(rng, TRAIN_CUFF_EVERY_S, count))
        real &= self.slots < rng.integers(1, 3 * len(self.slots), (count, 1))
        real &= rng.random((count, 1)) >= NO_READING_SHARE
        batch = self._batch(rows, readings, real, augmentation.speeds(rng, count))

        ppg = augmentation.sensor(np.hstack([batch["ppg"], batch["cuff_ppg"]]), self.dataset.fs, rng)
        jumped = rng.random((count, 1)) < augmentation.gain_jump_share
        before_jump = jumped & (self.slots >= rng.integers(0, len(self.slots), (count, 1)) // 2)
        gain = np.where(before_jump, np.exp(rng.normal(0, 1, (count, 1))), 1).astype(np.float32)
        cuff = batch["cuff"]
        # Without this, someone whose readings are always high is drawn toward the training average.
        limit = augmentation.personal_level * real[..., None].any(1, keepdims=True)
        floor_gain, pulse_gain = np.exp(limit * rng.uniform(-1, 1, (2, count, 1, 1))).astype(np.float32)
        floor = self.pressures[rows, 1, None, None]
        for pressures in (batch["abp"], cuff[..., :2]):
            pressures[:] = floor * floor_gain + (pressures - floor) * pulse_gain
        error_sd = augmentation.cuff_noise_mmhg * rng.random((count, 1, 1))
        cuff[..., :2] += error_sd * rng.standard_normal((*real.shape, 2))
        stale = real & (rng.random((count, 1)) < STALE_SHARE)
        # No recording is this long, so a stale reading is assumed to be off by about 15 %.
        cuff[..., :2] *= np.where(stale, np.exp(rng.normal(0, 0.15, (count, 1))), 1)[..., None]
        cuff[..., 2] += stale * _log_uniform(rng, STALE_S, count)
        return {**batch, "ppg": ppg[:, :1], "cuff_ppg": ppg[:, 1:] * gain[..., None]}
