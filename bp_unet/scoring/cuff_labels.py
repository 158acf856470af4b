"""Scoring windows whose reference is a cuff reading, not an arterial line.

One reading can label many windows, in one record or in several. Each window's estimate is scored alone,
since a mean of estimates would hide their scatter. But the windows share their reading's weight, so that a
reading counts once. A recording here is the PPG that one reading labels in one record.
"""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from data_prep.dataset.selection import record_codes

if TYPE_CHECKING:
    from data_prep.dataset.reader import Dataset

ARTERIAL = -1  # in the column `reading`


def reading_ids(windows: pd.DataFrame) -> np.ndarray:
    """The cuff reading that labels each window, or ARTERIAL."""
    return windows["reading"].to_numpy() if "reading" in windows else np.full(len(windows), ARTERIAL)


def is_cuff_labelled(windows: pd.DataFrame) -> np.ndarray:
    return reading_ids(windows) != ARTERIAL


def reading_codes(windows: pd.DataFrame) -> np.ndarray:
    """Numbers the references from 0. An arterial window has one of its own."""
    own = -1 - np.arange(len(windows))
    return pd.factorize(np.where(is_cuff_labelled(windows), reading_ids(windows), own))[0]


def _recording_codes(windows: pd.DataFrame) -> np.ndarray:
    return pd.factorize(reading_codes(windows) * len(windows) + record_codes(windows))[0]


def _is_middle_of_its_group(group: np.ndarray) -> np.ndarray:
    turn = pd.Series(group).groupby(group).cumcount().to_numpy()
    return turn == np.bincount(group)[group] // 2


def scorable_windows(windows: pd.DataFrame) -> pd.DataFrame:
    """The kept windows, and one rejected window for each recording that has no kept one.

    Such a recording still has its reference. No model answers it, so it counts as the naive answer.
    """
    is_kept = (windows["reason"] == "").to_numpy()
    labelled = is_cuff_labelled(windows)
    if not labelled.any():
        return windows[is_kept]
    recording = _recording_codes(windows)
    none_kept = np.bincount(recording, is_kept)[recording] == 0
    return windows[is_kept | (labelled & none_kept & _is_middle_of_its_group(recording))]


def recording_weights(windows: pd.DataFrame) -> np.ndarray:
    """The weights under which each recording counts once, and so does each arterial window."""
    recording = _recording_codes(windows)
    return 1 / np.bincount(recording)[recording]


def reading_weights(windows: pd.DataFrame) -> np.ndarray:
    """The weights under which each reading counts once, shared equally among its recordings."""
    if not is_cuff_labelled(windows).any():
        return np.ones(len(windows))
    reading, weight = reading_codes(windows), recording_weights(windows)
    return weight / np.bincount(reading, weight)[reading]


def one_window_a_reading(windows: pd.DataFrame) -> np.ndarray:
    """A mask of each reading's middle window, and of every arterial one, for tests that take no weights."""
    if not is_cuff_labelled(windows).any():
        return np.ones(len(windows), bool)
    return _is_middle_of_its_group(reading_codes(windows))


def on_one_clock(dataset: "Dataset", windows: pd.DataFrame) -> pd.DataFrame:
    """`windows`, with each subject's cuff-labelled records joined into one where their clock times are known.

    A reading then calibrates the subject's later records too. The rows keep their index, and are put in order
    of time.
    """
    records = dataset.records.set_index(["identity", "record"])
    if "start_unix_s" not in records or not is_cuff_labelled(windows).any():
        return windows
    names = pd.MultiIndex.from_frame(windows[["identity", "record"]].astype(str))
    record_start_s = records["start_unix_s"].reindex(names).to_numpy(dtype=float)
    joined = is_cuff_labelled(windows) & np.isfinite(record_start_s)
    if not joined.any():
        return windows
    start_s = windows["start_s"] + np.where(joined, record_start_s - record_start_s[joined].min(), 0)
    record = pd.Categorical(np.where(joined, "", windows["record"].astype(str)))
    windows = windows.assign(start_s=start_s, record=record)
    return windows.iloc[np.lexsort((start_s, record_codes(windows)))]
