"""The naive answers for the wave. The PPG already looks like the pressure wave, so a high r is cheap.

    ppg_as_wave    the PPG itself, which `prepare` has aligned with the ABP
    linear_filter  the PPG through one fixed filter, fitted by least squares on other subjects

Each is given the naive answer's MAP as its mean, and a size in proportion to the naive pulse pressure.
"""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import correlate1d

from bp_unet.evaluation.baselines.fitting import lessons
from bp_unet.evaluation.metrics.waves import WaveScores, standardised
from bp_unet.scoring.cuff_labels import is_cuff_labelled
from bp_unet.scoring.on_dataset import read_windows
from data_prep.dataset.reader import Dataset
from data_prep.dataset.selection import kept, sample_evenly

WAVE_SD_PER_PULSE_PRESSURE = 0.32  # the median in the training splits of UCI and VitalDB
FILTER_REACH_S = 0.5  # to either side
_TEACHING_WINDOWS = 400
_SAMPLE_STEP = 4  # neighbouring samples teach nearly the same
_RIDGE = 1e-3  # of the PPG's variance


def _with_abp(windows: pd.DataFrame) -> pd.DataFrame:
    return kept(windows[~is_cuff_labelled(windows)])


def _fit_filter(dataset: Dataset, windows: pd.DataFrame) -> np.ndarray:
    """The taps that best take each standardised PPG to its standardised ABP."""
    reach = round(FILTER_REACH_S * dataset.fs)
    taps = 2 * reach + 1
    products, targets = np.zeros((taps, taps)), np.zeros(taps)
    for _, signals in read_windows(dataset, sample_evenly(windows, _TEACHING_WINDOWS), ["ppg", "abp"]):
        ppg, abp = standardised(signals[:, 0]), standardised(signals[:, 1])
        padded = np.pad(ppg, ((0, 0), (reach, reach)), mode="edge")
        around = sliding_window_view(padded, taps, axis=1)[:, ::_SAMPLE_STEP].reshape(-1, taps)
        products += around.T @ around
        targets += around.T @ abp[:, ::_SAMPLE_STEP].ravel()
    return np.linalg.solve(products + _RIDGE * products[0, 0] * np.eye(taps), targets)


def _in_mmhg(shape: np.ndarray, naive: np.ndarray) -> np.ndarray:
    sbp, dbp, mean = np.hsplit(naive.astype(np.float32), 3)
    return mean + WAVE_SD_PER_PULSE_PRESSURE * (sbp - dbp) * standardised(shape)


def wave_baselines(dataset: Dataset, scored: pd.DataFrame, naive: np.ndarray) -> dict[str, WaveScores]:
    """Both baselines on the `scored` windows that have ABP. The filter needs other subjects to fit on."""
    arterial = _with_abp(scored)
    plan = lessons(arterial, _with_abp(dataset.windows("train")))
    found: dict[str, WaveScores] = {}
    for identities in plan.rounds:
        teachers = plan.pool[~plan.pool["identity"].isin(identities)]
        taps = _fit_filter(dataset, teachers) if len(teachers) else None
        own = arterial[arterial["identity"].isin(identities)]
        positions = scored.index.get_indexer(own.index)
        for rows, signals in read_windows(dataset, own, ["ppg", "abp"]):
            shapes = {"ppg_as_wave": standardised(signals[:, 0])}
            if taps is not None:
                shapes["linear_filter"] = correlate1d(shapes["ppg_as_wave"], taps, mode="nearest")
            at = positions[rows]
            for name, shape in shapes.items():
                if name not in found:
                    found[name] = WaveScores(len(scored), dataset.fs)
                found[name].add(at, _in_mmhg(shape, naive[at]), signals[:, 1], naive[at, 2])
    return found
