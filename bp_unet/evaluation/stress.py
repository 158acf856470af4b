"""`evaluate --stress`: a candidate's errors when the PPG has passed through another sensor's electronics.

A random sample of the scored windows is read again under each change, as is the PPG at each cuff reading. The
quality rules then judge the changed signal, as they would in `predict`. A refused window counts as the naive
answer in the errors, and is left out of how far the estimate moved.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

from bp_unet.evaluation.comparison import Answers
from bp_unet.evaluation.sensor_changes import CHANGES, RUN_IN_S, Change
from bp_unet.evaluation.sources import Terms
from bp_unet.inference.frames import fit_length
from bp_unet.model_info import PRESSURES
from bp_unet.scoring.cuff_labels import reading_weights
from bp_unet.scoring.errors import Unanswered, error_sums, is_answered, pooled
from bp_unet.scoring.on_dataset import Read, read_windows
from data_prep.dataset.reader import Dataset
from data_prep.dataset.selection import kept
from data_prep.errors import InputError
from data_prep.quality.ppg import ppg_reasons

MAX_WINDOWS = 1000  # each is estimated once for every change
_REMEMBERED_FRAMES = 4 * MAX_WINDOWS

Estimate = Callable[[pd.DataFrame, Terms], Answers]  # a candidate's answers on these windows


def _with_run_in(dataset: Dataset, stretch: int, start: int, stop: int) -> np.ndarray:
    """The PPG with RUN_IN_S on either side. Where the stretch ends sooner, its beats are repeated."""
    margin = round(RUN_IN_S * dataset.fs)
    before = min(margin, start)
    ppg = dataset.read(stretch, start - before, stop + margin, ["ppg"])
    ppg = fit_length(ppg, before + stop - start + margin, dataset.fs)
    ppg = fit_length(ppg[:, ::-1], stop - start + 2 * margin, dataset.fs)[0, ::-1]
    return ppg.astype(float) - ppg[0]  # from zero, so that a filter does not start with a step


class StressTest:
    """One sample of a comparison's windows, which all its candidates share."""

    def __init__(self, dataset: Dataset, scored: pd.DataFrame, terms: Terms) -> None:
        if dataset.ppg_filter != "none":
            raise InputError(
                f"--stress changes raw PPG, and {dataset.path} was prepared with "
                f"filter={dataset.ppg_filter}. Prepare it with filter=none."
            )
        self.dataset, self.terms = dataset, terms
        usable = kept(scored)
        self.windows = usable.sample(min(len(usable), MAX_WINDOWS), random_state=0).sort_index()
        self._positions = scored.index.get_indexer(self.windows.index)
        self._with_run_in = lru_cache(_REMEMBERED_FRAMES)(partial(_with_run_in, dataset))

    @staticmethod
    def windows_to_run(scored: pd.DataFrame) -> int:
        return len(CHANGES) * min(len(scored), MAX_WINDOWS)

    def _reader(self, change: Change) -> Read:
        """As `Dataset.read`, with the PPG changed."""
        margin = round(RUN_IN_S * self.dataset.fs)

        @lru_cache(_REMEMBERED_FRAMES)
        def changed_ppg(stretch: int, start: int, stop: int) -> np.ndarray:
            rng = np.random.default_rng([stretch, start])
            changed = change.apply(self._with_run_in(stretch, start, stop), self.dataset.fs, rng)
            return changed[margin : margin + stop - start]

        def read(stretch: int, start: int, stop: int, channels: Sequence[str]) -> np.ndarray:
            signals = self.dataset.read(stretch, start, stop, channels)
            signals[channels.index("ppg")] = changed_ppg(stretch, start, stop)
            return signals

        return read

    def _passing(self, windows: pd.DataFrame, read: Read) -> pd.DataFrame:
        """The windows whose changed PPG the quality rules accept."""
        passes = np.zeros(len(windows), bool)
        for rows, signals in read_windows(self.dataset, windows, ["ppg"], read):
            passes[rows] = ppg_reasons(signals[:, 0], self.dataset.fs) == ""
        return windows[passes]

    def _estimates_under(self, change: Change, estimate: Estimate) -> np.ndarray:
        read, readings = self._reader(change), self.terms.readings
        if readings is not None:
            readings = self._passing(
                kept(readings[readings["identity"].isin(self.windows["identity"])]), read
            )
        passing = self._passing(self.windows, read)
        found = np.full((len(self.windows), len(PRESSURES)), np.nan)
        answers = estimate(passing, replace(self.terms, readings=readings, read=read))
        found[self.windows.index.get_indexer(passing.index)] = answers.pressures
        return found

    def scores(self, estimate: Estimate, naive: Answers) -> dict[str, Any]:
        """For each change: the share answered, the errors, and how far the estimates moved."""
        reference = self.windows[list(PRESSURES)].to_numpy(dtype=float)
        naive_pressures, weight = naive.pressures[self._positions], reading_weights(self.windows)
        estimates = {name: self._estimates_under(change, estimate) for name, change in CHANGES.items()}

        def errors(found: np.ndarray, against: np.ndarray, column: int, rule: Unanswered) -> dict[str, float]:
            columns = found[:, column], against[:, column], naive_pressures[:, column]
            return pooled(error_sums(*columns, weight=weight, unanswered=rule))

        scores: dict[str, Any] = {}
        for name, found in estimates.items():
            answered = float(is_answered(found).mean())
            scores[name] = {"change": CHANGES[name].words, "windows": len(found), "answered": answered}
            for column, pressure in enumerate(PRESSURES):
                error = errors(found, reference, column, Unanswered.AS_NAIVE)
                movement = errors(found, estimates["unchanged"], column, Unanswered.LEFT_OUT)
                scores[name][pressure] = {
                    **{key: error[key] for key in ("me", "mae", "mae_ratio")},
                    "moved": movement["mae"],
                    "shift": movement["me"],
                }
        return scores
