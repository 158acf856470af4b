"""Why a model's estimate is not given out. The rules on the PPG itself are in data_prep/quality."""

import numpy as np

from bp_unet.inference.frames import Frames
from bp_unet.inference.measuring import RawEstimates
from data_prep.quality.rate import RATE_REASON

# In mmHg, and beats a minute. Wide enough for shock and hypertensive crisis: these catch a model's
# failures, not a patient's.
PLAUSIBLE = {"sbp": (35, 300), "dbp": (10, 200), "pulse": (5, 200), "hr": (20, 250)}


def is_plausible(pressures: np.ndarray, hr: np.ndarray) -> np.ndarray:
    sbp, dbp, mean = pressures.T
    values = {"sbp": sbp, "dbp": dbp, "pulse": sbp - dbp, "hr": hr}
    within = [(low <= values[name]) & (values[name] <= high) for name, (low, high) in PLAUSIBLE.items()]
    return np.all([*within, dbp <= mean, mean <= sbp], axis=0)


def refusal_reasons(raw: RawEstimates, frames: Frames) -> np.ndarray:
    """The first reason that applies to each frame; "" where none does."""
    rules = {
        "ecg_missing": False if frames.ecg is None else ~(np.ptp(frames.ecg, axis=1) > 0),
        "no_estimate": ~np.isfinite(raw.pressures).all(axis=1),
        RATE_REASON: raw.rate_mismatch,
        "implausible": ~is_plausible(raw.pressures, raw.hr),
    }
    return np.select(list(rules.values()), list(rules), "").astype(object)
