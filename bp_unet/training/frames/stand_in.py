"""A wave to train against where a window has only a cuff reading.

It is the band-passed PPG, stretched to the reading's SBP and DBP. So every loss works on such windows as it
is, and a network from scratch draws a pulse whose pressures can be measured. Its shape is the PPG's, not an
artery's. It is never a reference: validation and reports use the reading alone.
"""

from functools import cache

import numpy as np
import torch

from bp_unet.models.front_end import FrontEnd
from data_prep.signals.pressure import window_pressures


@cache
def _front_end(fs: float) -> FrontEnd:
    return FrontEnd(fs, derivatives=False)


def stand_in_waves(pulses: np.ndarray, pressures: np.ndarray, fs: float) -> np.ndarray:
    """`pulses` [rows, 1, samples] without a baseline, and with the SBP and DBP of `pressures` [rows, 2]."""
    shapes = _front_end(fs)(torch.from_numpy(np.ascontiguousarray(pulses))).numpy()[:, 0]
    beat_wise = window_pressures(shapes, fs)[:, :2]
    extremes = np.column_stack([shapes.max(axis=1), shapes.min(axis=1)])
    top, bottom = np.hsplit(np.where(np.isnan(beat_wise), extremes, beat_wise), 2)
    sbp, dbp = np.hsplit(pressures, 2)
    waves = dbp + (sbp - dbp) * (shapes - bottom) / (top - bottom)
    return waves[:, None].astype(np.float32)
