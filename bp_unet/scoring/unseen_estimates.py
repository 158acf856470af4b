"""A seeded sample of a model's estimates on subjects that it did not train on, to fit its intervals to.

A sample is a table with a row for each answered window: `identity`, `age_s` (NaN without a reading), and the
columns ESTIMATE, REFERENCE and NAIVE. The last holds the newest reading, or NaN.
"""

import math

import numpy as np
import pandas as pd

from bp_unet.inference.predictor import Predictor
from bp_unet.model_info import PRESSURES, ModelInfo
from bp_unet.provenance import with_map
from bp_unet.scoring.cuff_labels import is_cuff_labelled, on_one_clock, one_window_a_reading
from bp_unet.scoring.cuff_schedule import CuffSchedule, draw_schedule
from bp_unet.scoring.on_dataset import predict_windows, window_seconds
from data_prep.dataset.reader import Dataset
from data_prep.dataset.selection import record_codes, sample_evenly

ESTIMATE = list(PRESSURES)
REFERENCE = [f"reference_{name}" for name in PRESSURES]
NAIVE = [f"naive_{name}" for name in PRESSURES]

CUFF_NOISE_MMHG = 3.0  # SD of the error given to a reading that is drawn from an arterial line
AGE_EDGES_S = (0, 90, 300, 900, 2400, np.inf)  # ranges of a reading's age, each with its share of the sample

# These hold a sample to a few seconds for any network, and the same on any machine.
MIN_WINDOWS, MAX_WINDOWS = 60, 1500
PARAMETER_WINDOWS = 75_000_000  # windows times the model's parameters
MAX_RECORDS = 150
MIN_WINDOWS_A_RECORD = 4

# Seconds between readings, the youngest age scored, and the share of the budget. Old ages need rare readings.
# Each schedule is drawn several times over, so that one unlucky reading does not set the width.
FREQUENT_S, RARE_S = 900.0, 5400.0
SCHEDULES = (*[(FREQUENT_S, 0.0, 0.4)] * 3, *[(RARE_S, FREQUENT_S, 0.2)] * 4)
MIN_READINGS = 5  # that a long record is left long enough for
PERSONAL_READINGS = 8  # in the longest record, since a personal model needs several before it answers


def window_budget(info: ModelInfo) -> int:
    cost = max(info.parameters, 1) * (1 + info.readings / 4)
    return int(np.clip(PARAMETER_WINDOWS / cost, MIN_WINDOWS, MAX_WINDOWS))


class Sampler:
    """Draws about `budget` of the kept `windows` for each kind of sample."""

    def __init__(
        self, model: Predictor, dataset: Dataset, windows: pd.DataFrame, budget: int, rng: np.random.Generator
    ) -> None:
        self.model, self.dataset, self.budget, self.rng = model, dataset, budget, rng
        windows = on_one_clock(dataset, windows)
        record = pd.Series(record_codes(windows), windows.index)
        # Each record costs a call of the model, however few of its windows are wanted.
        most = min(MAX_RECORDS, budget // MIN_WINDOWS_A_RECORD)
        firsts = sample_evenly(windows[~record.duplicated()], most, rng)
        self.windows = windows[record.isin(record[firsts.index])]
        times_s = self.windows["start_s"].groupby(record_codes(self.windows))
        self.lengths_s = times_s.max() - times_s.min()  # by record

    def uncalibrated(self) -> pd.DataFrame:
        return self._estimate(self._choose(self.windows, self.budget))

    def calibrated(self) -> pd.DataFrame:
        samples = [self._under_schedule(*schedule) for schedule in self._schedules()]
        return pd.concat(samples, ignore_index=True).dropna()

    def _schedules(self) -> list[tuple[float, float, float]]:
        longest_s = self.lengths_s.max()
        if self.model.info.kind == "personal":
            return [(min(FREQUENT_S, longest_s / PERSONAL_READINGS + 1), 0, 1)]
        if longest_s < FREQUENT_S:  # one reading a record, and many records: a single draw will do
            return [(FREQUENT_S, 0, 1)]
        return list(SCHEDULES)

    def _under_schedule(self, every_s: float, youngest_s: float, share: float) -> pd.DataFrame:
        budget = share * self.budget
        # Readings cost a run of the model too, so only a part of a record of days is used.
        long_records = max(1, (self.lengths_s > every_s).sum())
        windows = self._random_parts(every_s, every_s * max(MIN_READINGS, budget / long_records))
        if windows.empty:
            return self._estimate(windows)
        noise_mmhg = 0.0 if is_cuff_labelled(windows).any() else CUFF_NOISE_MMHG
        seed = int(self.rng.integers(2**31))
        schedule = draw_schedule(windows, every_s, window_seconds(self.dataset), noise_mmhg, seed)
        old_enough = schedule.scorable & (schedule.age_s > youngest_s)
        # Short records would use up the budget on young readings, so each age gets its share.
        ages = windows[old_enough].groupby(np.digitize(schedule.age_s[old_enough], AGE_EDGES_S))
        chosen = [self._choose(rows, math.ceil(budget / ages.ngroups)) for _, rows in ages]
        return self._estimate(pd.concat([windows[:0], *chosen]), schedule)

    def _random_parts(self, delay_s: float, part_s: float) -> pd.DataFrame:
        """At most `part_s` of each record, from a random start. A shorter one starts up to `delay_s` late."""
        record = record_codes(self.windows)
        start_s = self.windows["start_s"]
        latest_s = np.maximum(self.lengths_s - part_s, np.minimum(delay_s, self.lengths_s / 3)).to_numpy()
        skipped_s = latest_s * self.rng.random(len(latest_s))
        since_s = start_s - start_s.groupby(record).transform("min") - skipped_s[record]
        return self.windows[since_s.between(0, part_s)]

    def _choose(self, windows: pd.DataFrame, count: int) -> pd.DataFrame:
        return sample_evenly(windows[one_window_a_reading(windows)], count, self.rng)

    def _estimate(self, windows: pd.DataFrame, schedule: CuffSchedule | None = None) -> pd.DataFrame:
        sample = pd.DataFrame(np.nan, windows.index, [*ESTIMATE, "age_s", *NAIVE, *REFERENCE])
        readings = schedule.readings if schedule else None
        if parts := list(predict_windows(self.model, self.dataset, windows, readings)):
            index = np.concatenate([part.index for part in parts])
            found = [np.column_stack([part.pressures, part.age_s]) for part in parts]
            sample.loc[index, [*ESTIMATE, "age_s"]] = np.concatenate(found)
        if schedule:
            sample[NAIVE] = schedule.held[schedule.windows.index.get_indexer(windows.index)]
        sample[REFERENCE] = with_map(windows[ESTIMATE]).to_numpy(dtype=float)
        return sample.assign(identity=windows["identity"].astype(str)).dropna(subset=ESTIMATE)
