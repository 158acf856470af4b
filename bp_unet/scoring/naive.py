"""The naive answer without a cuff: a median of pressures. With a cuff it is `CuffSchedule.held`."""

from typing import Any

import numpy as np
import pandas as pd

from bp_unet.model_info import PRESSURES
from bp_unet.provenance import median_pressures, training_median

# What outputs call the two naive answers.
MEDIAN_WORDS, HELD_WORDS = "training median", "last reading held"


def training_medians(provenance: dict[str, Any], windows: pd.DataFrame) -> np.ndarray:
    """[windows, 3]: the median that a model stores for each window's cohort, or else its overall one."""
    cohort, cohorts = pd.factorize(windows["cohort"])
    medians = [training_median(provenance, name) for name in cohorts]
    table = np.array([[median[name] for name in PRESSURES] for median in medians], dtype=float)
    return table.reshape(-1, len(PRESSURES))[cohort]


def cohort_medians(known: pd.DataFrame, windows: pd.DataFrame) -> np.ndarray:
    """The same for estimates that store no median, from the references of the windows `known`."""
    by_cohort = {name: median_pressures(rows) for name, rows in known.groupby("cohort", observed=True)}
    return training_medians({"median": median_pressures(known), "cohort_medians": by_cohort}, windows)
