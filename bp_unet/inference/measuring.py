"""Running a model on frames, and measuring what it gives. Nothing here is calibrated or checked yet."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bp_unet.inference.backend import Estimator, Inputs, Network
from bp_unet.inference.frames import Frames, cover
from data_prep.quality.rate import checked_pressures

BATCH_FRAMES = 32  # larger batches leave the cache and run slower


@dataclass(frozen=True)
class RawEstimates:
    """One entry a frame. NaN where the model gave nothing to measure."""

    pressures: np.ndarray  # [frames, 3]: SBP, DBP, MAP
    hr: np.ndarray
    rate_mismatch: np.ndarray  # the beats behind `hr` do not follow the PPG's own period
    wave: np.ndarray | None = None  # [frames, samples]

    @classmethod
    def without_wave(cls, pressures: np.ndarray, frames: Frames, fs: float) -> "RawEstimates":
        """The heart rate then comes from the PPG's own beats."""
        measured, mismatch = checked_pressures(frames.ppg, frames.ppg, fs)
        return cls(np.array(pressures, float), measured[:, 3], mismatch)


def measure_network(
    network: Network,
    frames: Frames,
    map_method: str,
    call: Callable[[Inputs, slice], np.ndarray] | None = None,
) -> RawEstimates:
    """The network's wave over each frame, and the pressures of the window within it.

    `call(inputs, rows)` stands in for `network(inputs)` where those rows of `frames` need further inputs.
    """
    info = network.info
    person = frames.person_rows(len(info.person))

    def run(signals: np.ndarray) -> np.ndarray:
        waves = []
        for first in range(0, len(signals), BATCH_FRAMES):
            rows = slice(first, first + BATCH_FRAMES)
            inputs = {name: signals[rows, at : at + 1] for at, name in enumerate(info.channels)}
            if info.person:
                inputs["person"] = person[rows, None]
            wave = call(inputs, rows) if call else network(inputs)
            waves.append(wave[:, 0])
        return np.concatenate(waves, dtype=np.float32)

    wave = cover(run, frames.signals, info.window_samples, info.fs)
    scored = frames.scored
    measured, mismatch = checked_pressures(wave[:, scored], frames.ppg[:, scored], info.fs, map_method)
    return RawEstimates(measured[:, :3], measured[:, 3], mismatch, wave)


def measure_estimator(estimator: Estimator, frames: Frames) -> RawEstimates:
    takes = len(estimator.info.person)
    further = {"person": frames.person_rows(takes)} if takes else {}
    pressures = estimator.pressures(frames.ppg, frames.ecg, **further)
    return RawEstimates.without_wave(pressures, frames, estimator.info.fs)
