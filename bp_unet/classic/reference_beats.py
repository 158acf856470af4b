"""The reference pressures of single beats, for methods that work beat by beat."""

from dataclasses import replace

import numpy as np

from bp_unet.classic.fiducials.pairing import nearest
from data_prep.quality.published import weak_beats
from data_prep.signals.pressure import beat_pressures


def pressures_at(
    abp: np.ndarray, fs: float, foot_s: np.ndarray, map_method: str, drop_weak: bool = False
) -> np.ndarray:
    """[pulses, 3] for the beat of aligned `abp` that starts within half a beat of each pulse, or NaN."""
    beats = beat_pressures(abp, fs)
    if not len(beats.foot):
        return np.full((len(foot_s), 3), np.nan)
    # Each beat as a window of its own, so that MAP is defined in one place.
    singly = replace(beats, rows=len(beats.foot), row=np.arange(len(beats.foot)))
    pressures = singly.by_window(map_method)[:, :3]
    if drop_weak:
        pressures[weak_beats(beats)] = np.nan
    own = nearest(beats.foot / fs, foot_s)
    close = np.abs(beats.foot[own] / fs - foot_s) < beats.length_s[own] / 2
    return np.where(close[:, None], pressures[own], np.nan)
