"""Batches in which each window is both a question and a cuff reading for the windows after it.

Encoding a window costs far more than a calibrated network's head. So an example here is a series of windows
from one record, each encoded once, with many questions about it: estimate this window from those earlier
ones. That gives some fifteen times the questions for the same work.
"""

from functools import cached_property

import numpy as np

from bp_unet.inference.backend import NO_READING_AGE_S
from bp_unet.training.frames.augment import Augmentation
from bp_unet.training.frames.calibrated_source import CalibratedSource, log_uniform
from bp_unet.training.frames.source import Batch

# All were set on the training cohorts.
WINDOWS = 7  # in a series
QUESTIONS_A_WINDOW = 3
MEAN_GAP_S = (100.0, 2400.0)  # between the windows of a series, where the record is long enough
NEAREST_SHARE = 0.5  # of questions whose newest reading is the window just before; the rest take any earlier
ONE_READING_SHARE = 0.35  # of questions
MEASURED_MAP_SHARE = 0.7  # of series whose cuff gives MAP
STEADY_SD_MMHG = 3.0  # added to a record's SD of MAP, which limits the weight of the steadiest


class SeriesSource(CalibratedSource):
    def random(self, rows: np.ndarray, augmentation: Augmentation, rng: np.random.Generator) -> Batch:
        """A series around each of `rows`:

        ppg        [series, WINDOWS, samples], in order of time
        abp        [series, 1, samples], of the first window
        reference  [series, WINDOWS, 3], as recorded
        personal   the same, moved to this series' personal level
        reading    what a cuff would have said of `personal`. MAP is NaN where it gives none
        asked      [questions]: the window that each question is about
        given      [series, questions, slots]: the window that serves as each slot's reading
        age_s      of those readings, or -1 in an unused slot
        weight     [series]
        """
        series = self._series(rows, rng)
        ppg, abp = self.read_together(series, augmentation.speeds(rng, len(rows)))
        ppg = augmentation.gain_jumps(augmentation.sensor(ppg, self.dataset.fs, rng), rng)
        reference = self.references[series]
        personal = augmentation.personal_levels(reference[:, 0, 1], rng)(reference)
        return {
            "ppg": ppg,
            "abp": abp[:, :1],
            "reference": reference,
            "personal": personal,
            "reading": _as_a_cuff_reads(personal, augmentation, rng),
            **self._questions(self.clock_s[series], rng),
            "weight": self._weight[rows],
        }

    @cached_property
    def _weight(self) -> np.ndarray:
        """Steady records count for more. Else the wide swings of surgery set how far every estimate moves."""
        sd_mmhg = self.windows["map"].groupby(self.record).transform("std").fillna(0)
        return 1 / (sd_mmhg.to_numpy(np.float32) + STEADY_SD_MMHG)

    def _series(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """[rows, WINDOWS]: rows of the same record, at random times around each of `rows`."""
        first, last = self.first[rows], np.searchsorted(self.record, self.record[rows], "right") - 1
        record_s = self.clock_s[last] - self.clock_s[first]
        length_s = np.minimum(WINDOWS * log_uniform(rng, MEAN_GAP_S, len(rows))[:, 0], record_s)
        start_s = self.clock_s[rows] - length_s * rng.random(len(rows))
        start_s = np.clip(start_s, self.clock_s[first], self.clock_s[last] - length_s)
        start = np.searchsorted(self.clock_s, start_s).clip(first, last)[:, None]
        stop = np.searchsorted(self.clock_s, start_s + length_s, "right").clip(None, last + 1)[:, None]

        available, turn = np.maximum(stop - start, 1), np.arange(WINDOWS)
        spare = np.sort(rng.random((len(rows), WINDOWS)), axis=1) * (available - WINDOWS + 1)
        # Too few windows are repeated, and `_questions` never gives one as its own reading.
        return start + np.where(available >= WINDOWS, spare.astype(int) + turn, turn * available // WINDOWS)

    def _questions(self, times_s: np.ndarray, rng: np.random.Generator) -> Batch:
        asked = np.tile(np.arange(1, WINDOWS), QUESTIONS_A_WINDOW)
        shape = (len(times_s), len(asked))
        newest = np.where(rng.random(shape) < NEAREST_SHARE, asked - 1, rng.integers(0, asked, shape))
        given = newest[..., None] - self.slots
        used = (given >= 0) & ((self.slots == 0) | (rng.random((*shape, 1)) >= ONE_READING_SHARE))
        given = np.maximum(given, 0)
        age_s = times_s[:, asked, None] - times_s[np.arange(len(times_s))[:, None, None], given]
        used &= age_s[..., :1] >= self.least_age_s
        age_s = np.where(used, age_s, NO_READING_AGE_S).astype(np.float32)
        return {"asked": asked, "given": given, "age_s": age_s}


def _as_a_cuff_reads(truth: np.ndarray, augmentation: Augmentation, rng: np.random.Generator) -> np.ndarray:
    errors = augmentation.cuff_errors(truth.shape, rng)
    # MAP follows the errors of SBP and DBP, and has a smaller one of its own.
    errors[..., 2] = (errors[..., 0] + 2 * errors[..., 1] + errors[..., 2]) / 3
    reading = truth + errors
    reading[rng.random(len(truth)) >= MEASURED_MAP_SHARE, :, 2] = np.nan
    return reading
