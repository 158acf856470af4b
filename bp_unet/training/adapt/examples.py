"""What the parent network makes of each labelled window: the rows that the last layer is fitted to."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np
import torch

from bp_unet.inference.frames import fit_length
from bp_unet.models.blocks import envelope
from bp_unet.models.corrected import CorrectedNetwork
from bp_unet.training.frames.source import FrameSource
from data_prep.signals.pressure import window_pressures

BATCH = 32
# Which beats get repeated to fill a short recording out is chance. So each is also shown with these shares
# cut off its start and end, and the layer learns to ignore the difference.
TRIMS = ((0.1, 0.0), (0.2, 0.0), (0.0, 0.1), (0.0, 0.2))


@dataclass(frozen=True)
class Examples:
    """One entry a frame."""

    measures: np.ndarray  # [frames, measures] of the pulse
    # [frames, 2]: where the wave's beat-wise SBP and DBP lie, from 0 at its bottom to 1 at its top.
    reach: np.ndarray
    pressures: np.ndarray  # [frames, 2]: the reference SBP and DBP
    person: np.ndarray  # [frames, fields], NaN where unknown
    identity: np.ndarray
    weight: np.ndarray  # adds up to 1 over the frames of one reading

    def take(self, rows: np.ndarray) -> "Examples":
        return Examples(*(getattr(self, field.name)[rows] for field in fields(self)))


def _views(source: FrameSource, row: int) -> Iterator[np.ndarray]:
    """The row's real signal, [the model's channels, up to its window], whole and, if it is short, trimmed."""
    start = max(0, min(source.offset[row], source.length[row] - source.samples))
    signal = source.dataset.read(source.stretch[row], start, start + source.samples, source.info.channels)
    yield signal
    length = signal.shape[1]
    if length < source.samples:
        for off_start, off_end in TRIMS:
            yield signal[:, round(off_start * length) : round((1 - off_end) * length)]


def _measure(network: CorrectedNetwork, signals: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    frames = np.stack([fit_length(signal, network.window_samples, network.fs) for signal in signals])
    with torch.inference_mode():
        (wave, *_), measures = network.measure(*torch.from_numpy(frames).split(1, dim=1))
        top, bottom = envelope(wave)
        shapes = ((wave - bottom) / (top - bottom))[:, 0].numpy()
    return measures.numpy().astype(float), window_pressures(shapes, network.fs)[:, :2]


def gather_examples(network: CorrectedNetwork, source: FrameSource) -> Examples:
    """Run `network`, which is not changed, over every window of `source`."""
    views = [(row, signal) for row in range(len(source)) for signal in _views(source, row)]
    rows = np.array([row for row, _ in views])
    signals = [signal for _, signal in views]
    measured = [_measure(network, signals[at : at + BATCH]) for at in range(0, len(signals), BATCH)]
    measures, reach = map(np.concatenate, zip(*measured, strict=True))
    return Examples(
        measures,
        reach,
        pressures=source.labels[rows, :2].astype(float),
        person=source.person[rows],
        identity=source.windows["identity"].to_numpy(str)[rows],
        weight=source.shares[rows] / np.bincount(rows)[rows],
    )
