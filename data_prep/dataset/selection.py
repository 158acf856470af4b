"""Choosing among the rows of `Dataset.windows()`."""

import numpy as np
import pandas as pd


def kept(windows: pd.DataFrame) -> pd.DataFrame:
    return windows[windows["reason"] == ""]


def record_codes(windows: pd.DataFrame) -> np.ndarray:
    return windows.groupby(["identity", "record"], observed=True, sort=False).ngroup().to_numpy()


def of_records(windows: pd.DataFrame, records: pd.DataFrame) -> pd.DataFrame:
    """The windows that lie in these rows of `Dataset.records`."""
    own, wanted = (pd.MultiIndex.from_frame(table[["identity", "record"]]) for table in (windows, records))
    return windows[own.isin(wanted)]


def sample_evenly(windows: pd.DataFrame, count: int, seed: np.random.Generator | int = 0) -> pd.DataFrame:
    """At most `count` rows, shared among subjects as evenly as their numbers allow."""
    shuffled = windows.iloc[np.random.default_rng(seed).permutation(len(windows))]
    turn = shuffled.groupby("identity", observed=True).cumcount().to_numpy()
    return shuffled.iloc[np.argsort(turn, kind="stable")[:count]].sort_index()
