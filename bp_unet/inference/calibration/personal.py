"""Calibrating a classic method that fits a line to each subject's own readings."""

from collections.abc import Sequence

import numpy as np

from bp_unet.inference.backend import PersonalEstimator
from bp_unet.inference.calibration.base import Anchor
from bp_unet.inference.frames import Frames
from bp_unet.inference.measuring import RawEstimates


class PersonalCalibration:
    name = "personal"
    readings_needed = 3  # to fit a line and have some check on it

    def __init__(self, estimator: PersonalEstimator) -> None:
        self._estimator = estimator

    def observe(self, frames: Frames, readings: np.ndarray) -> np.ndarray:
        """The method's one measure, such as the pulse arrival time."""
        return self._estimator.measure(frames.ppg, frames.ecg)

    def estimate(self, frames: Frames, anchors: Sequence[Anchor], known: np.ndarray) -> RawEstimates:
        measures = self._estimator.measure(frames.ppg, frames.ecg)
        seen = np.array([anchor.seen for anchor in anchors])
        readings = np.array([anchor.pressures for anchor in anchors])
        pressures = np.full((len(frames), 3), np.nan)
        for count in np.unique(known[known > 0]):
            rows = known == count
            pressures[rows] = self._estimator.from_readings(measures[rows], seen[:count], readings[:count])
        return RawEstimates.without_wave(pressures, frames, self._estimator.info.fs)
