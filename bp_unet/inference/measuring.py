"""Running a model on frames, and measuring what it gives. Nothing here is calibrated or checked yet."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bp_unet.inference.backend import Estimator, Inputs, Network
from bp_unet.inference.frames import Frames, cover
from data_prep.signals.pressure import window_pressures

BATCH_FRAMES = 32  # larger batches leave the cache and run slower


@dataclass(frozen=True)
class RawEstimates:
    """One entry a frame. NaN where the model gave nothing to measure."""

    pressures: np.ndarray  # [frames, 3]: SBP, DBP, MAP
    hr: np.ndarray
    wave: np.ndarray | None = None  # [frames, samples]

    @classmethod
    def without_wave(cls, pressures: np.ndarray, frames: Frames, fs: float) -> "RawEstimates":
        """The heart rate then comes from the PPG's own beats."""
        return cls(np.array(pressures, float), hr=window_pressures(frames.ppg, fs)[:, 3])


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
    measured = window_pressures(wave[:, frames.scored], info.fs, map_method)
    return RawEstimates(measured[:, :3], measured[:, 3], wave)


def measure_estimator(estimator: Estimator, frames: Frames) -> RawEstimates:
    takes = len(estimator.info.person)
    further = {"person": frames.person_rows(takes)} if takes else {}
    pressures = estimator.pressures(frames.ppg, frames.ecg, **further)
    return RawEstimates.without_wave(pressures, frames, estimator.info.fs)
