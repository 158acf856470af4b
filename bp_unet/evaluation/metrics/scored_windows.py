"""What all answers of a comparison share: their references, weights and groups, and one bootstrap."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bp_unet.evaluation.comparison import Comparison
from bp_unet.evaluation.metrics.bootstrap import SubjectBootstrap
from bp_unet.evaluation.metrics.iso_81060_3 import change_pairs
from bp_unet.model_info import PRESSURES
from bp_unet.scoring.cuff_labels import (
    is_cuff_labelled,
    one_window_a_reading,
    reading_weights,
    recording_weights,
)
from bp_unet.scoring.errors import divide
from data_prep.dataset.selection import record_codes

QUANTITIES = (*PRESSURES, "pp")
AGE_EDGES_MIN = (1, 2, 5, 10, 15, 20, 30, 45, 60, 120)


def with_pulse_pressure(pressures: np.ndarray) -> dict[str, np.ndarray]:
    sbp, dbp, mean = np.ascontiguousarray(pressures.T)
    return {"sbp": sbp, "dbp": dbp, "map": mean, "pp": sbp - dbp}


def binned(values: np.ndarray, edges: Any) -> pd.Categorical:
    """Each value's range, such as "<90", "90-110" or ">=170". NaN has none."""
    labels = [f"<{edges[0]:g}", *(f"{low:g}-{high:g}" for low, high in pairwise(edges)), f">={edges[-1]:g}"]
    codes = np.where(np.isfinite(values), np.searchsorted(edges, values, "right"), -1)
    return pd.Categorical.from_codes(codes, labels)


def equal_shares(values: np.ndarray, count: int) -> list[np.ndarray]:
    """The positions of `values` from the lowest up, in `count` groups of nearly equal size."""
    return [rows for rows in np.array_split(np.argsort(values, kind="stable"), count) if len(rows)]


class ScoredWindows:
    def __init__(self, comparison: Comparison) -> None:
        windows = comparison.windows
        self.reference = with_pulse_pressure(comparison.reference)
        self.subject, identities = pd.factorize(windows["identity"], sort=True)
        self.bootstrap = SubjectBootstrap(len(identities))

        # A cuff reading counts once, however many windows it labels.
        self.weight = reading_weights(windows)
        self.recording_weight = recording_weights(windows) if is_cuff_labelled(windows).any() else None
        self.is_paired = one_window_a_reading(windows)

        self.groupings = {"by_cohort": pd.Categorical(windows["cohort"].astype(str))}
        if "calibration_age_s" in windows:
            minutes = windows["calibration_age_s"].to_numpy(dtype=float) / 60
            self.groupings["by_minutes_since_reading"] = binned(minutes, AGE_EDGES_MIN)
        self.users_groups = comparison.groups

        timed = self.is_paired & np.asarray(windows.get("times_known", True))
        start_s = np.where(timed, windows["start_s"].to_numpy(dtype=float), np.nan)
        self.change_pairs = change_pairs(self.subject, record_codes(windows), start_s)

    def share(self, hits: np.ndarray, among: np.ndarray) -> tuple[float, list[float] | None]:
        """The share of the windows `among` that are `hits`, and its 95 % interval."""
        sums = np.stack([np.bincount(self.subject, self.weight * mask) for mask in (hits & among, among)])
        # The few subjects with an event are the sample here, however many the rest are.
        interval = self.bootstrap.interval(divide(*self.bootstrap.draws(sums)), int((sums[1] > 0).sum()))
        return float(divide(*sums.sum(axis=1))), interval

    def mean(self, values: np.ndarray, rows: np.ndarray) -> float:
        """The weighted mean of `values` over `rows`; NaN if there are none."""
        return float(divide(self.weight[rows] @ values[rows], self.weight[rows].sum()))
