"""The best guess from cuff readings alone. What a calibrated model gains over it, it owes to the PPG.

Pressure drifts back to the person's and the population's mean, and averaging tames a cuff's noise, so
holding the last reading is not the most that can be done without PPG.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bp_unet.evaluation.baselines.fitting import least_absolute_fit, lessons
from bp_unet.evaluation.comparison import CUFF_WITHOUT_PPG, Answers
from bp_unet.model_info import PRESSURES
from bp_unet.provenance import with_map
from bp_unet.scoring.cuff_schedule import CuffSchedule
from data_prep.dataset.selection import record_codes

Draw = Callable[[pd.DataFrame, int], CuffSchedule]  # the schedule for these windows, with this seed
_PHASES = 6
_MOST_EXAMPLES = 60_000
_TYPICAL_MMHG = np.array([120.0, 62.0, 82.0])  # only centres a feature, so that shrinking it is harmless
_CONSTANT_MMHG = 10.0  # the intercept's feature, of the same size as the others
_OLDEST_INTERVALS = 2  # an older reading is treated as this old
_RIDGE_PER_EXAMPLE = 3e-3


def _features(schedule: CuffSchedule, rows: np.ndarray, every_s: float) -> np.ndarray:
    """[rows, features, pressures]: where other readings lie from the last, alone and growing with age."""
    last, before, earlier = schedule.recent(3)[rows].transpose(1, 0, 2)
    pulls = [
        before - last,
        earlier - last,
        schedule.mean_so_far()[rows] - last,
        _TYPICAL_MMHG - last,
        np.full_like(last, _CONSTANT_MMHG),
    ]
    age = np.sqrt(np.minimum(schedule.age_s[rows] / every_s, _OLDEST_INTERVALS))[:, None]
    return np.stack([*pulls, *(pull * age for pull in pulls)], axis=1)


def _examples(windows: pd.DataFrame, draw: Draw, every_s: float) -> tuple[np.ndarray, np.ndarray, pd.Index]:
    """Features, true changes and identities, under the same schedule started at several moments."""
    rng, phases = np.random.default_rng(0), []
    times_s = windows["start_s"].groupby(record_codes(windows))
    since_s = windows["start_s"] - times_s.transform("min")
    length_s = times_s.transform("max") - times_s.transform("min")
    for phase in range(_PHASES):
        later = windows[since_s >= np.minimum(every_s, length_s) * phase / _PHASES]
        schedule = draw(later, phase + 1)
        rows = rng.permutation(np.flatnonzero(schedule.scorable))[: _MOST_EXAMPLES // _PHASES]
        change = with_map(later[list(PRESSURES)]).to_numpy(dtype=float)[rows] - schedule.held[rows]
        phases.append((_features(schedule, rows, every_s), change, later["identity"].iloc[rows].to_numpy()))
    features, change, identities = (np.concatenate(column) for column in zip(*phases, strict=True))
    return features, change, pd.Index(identities)


def cuff_without_ppg(
    schedule: CuffSchedule, train: pd.DataFrame, draw: Draw, every_s: float
) -> Answers | None:
    """Estimates for the schedule's scorable windows. None if there is nobody else to learn from."""
    plan = lessons(schedule.windows, train)
    features, change, taught_by = _examples(plan.pool, draw, every_s)
    rows = np.flatnonzero(schedule.scorable)
    estimates = schedule.held[rows]
    for identities in plan.rounds:
        teach = ~taught_by.isin(identities)
        if not teach.any():
            return None
        own = schedule.windows["identity"].iloc[rows].isin(identities).to_numpy()
        own_features, ridge = _features(schedule, rows[own], every_s), _RIDGE_PER_EXAMPLE * teach.sum()
        for column in range(len(PRESSURES)):
            weights = least_absolute_fit(features[teach, :, column], change[teach, column], ridge)
            estimates[own, column] += own_features[:, :, column] @ weights
    note = f"a regression on the earlier readings and their age, fitted on {plan.words}."
    return Answers(CUFF_WITHOUT_PPG, "baseline", estimates, notes=[note])
