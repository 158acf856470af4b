"""A layer's weights as the kernels take them: floats or 8-bit counts, in whole blocks of output channels."""

from dataclasses import dataclass

import numpy as np

BLOCK = 4  # BP_BLOCK in kernels/common.c
MAX_COUNT = 127
# A smaller layer filters the signal or sets the level. Rounding it would cost accuracy and save little.
MIN_EIGHT_BIT_CHANNELS = 8
MIN_EIGHT_BIT_WEIGHTS = 256


def filled_to_multiple(values: np.ndarray, axis: int, multiple: int) -> np.ndarray:
    pads = [(0, 0)] * values.ndim
    pads[axis] = (0, -values.shape[axis] % multiple)
    return np.pad(values, pads)


@dataclass(frozen=True)
class Weights:
    """Output channel c is scales[c] times the inputs weighted by values[c], plus biases[c]."""

    values: np.ndarray  # [channels, inputs, taps], float32 or int8
    scales: np.ndarray
    biases: np.ndarray

    @property
    def eight_bit(self) -> bool:
        return self.values.dtype == np.int8

    def in_whole_blocks(self) -> "Weights":
        return Weights(*(filled_to_multiple(x, 0, BLOCK) for x in (self.values, self.scales, self.biases)))

    def total_magnitudes(self) -> np.ndarray:
        return np.abs(self.values.astype(float)).sum(axis=(1, 2))


def _rounded(counts: np.ndarray) -> np.ndarray:
    """To int8, with each weight's rounding error carried over to the channel's next weight.

    Neighbouring inputs are alike, and after a ReLU none is negative, so errors that cancel in the weights
    nearly cancel in the output.
    """
    running_totals = np.round(counts.astype(float).reshape(len(counts), -1).cumsum(axis=1))
    rounded = np.diff(running_totals, axis=1, prepend=0).clip(-MAX_COUNT, MAX_COUNT)
    return rounded.astype(np.int8).reshape(counts.shape)


def stored_weights(
    values: np.ndarray, biases: np.ndarray, eight_bit: bool, steps: np.ndarray | None = None
) -> Weights:
    """`steps` is what one count of each channel is worth, if the graph holds these weights in 8 bits."""
    channels = len(values)
    biases = np.broadcast_to(biases, channels)
    if steps is None:
        if not (eight_bit and channels >= MIN_EIGHT_BIT_CHANNELS and values.size >= MIN_EIGHT_BIT_WEIGHTS):
            return Weights(values.astype(np.float32), np.ones(channels), biases)
        steps = np.abs(values).max(axis=(1, 2)) / MAX_COUNT
    steps = np.broadcast_to(steps, channels)
    return Weights(_rounded(values / np.where(steps > 0, steps, 1)[:, None, None]), steps, biases)
