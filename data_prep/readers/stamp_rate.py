"""The sampling rate that time stamps imply. `edges` are the rows at which blocks begin and end."""

from itertools import pairwise

import numpy as np

SURE_GAP_S = 1.5  # stamps in whole seconds step by less
_SAME_STAMP_TICKS = 0.25  # a smaller step is within one packet
_REGULAR_WITHIN_TICKS = 0.02
_SKIP_TICKS = 1.9  # a step this long has skipped a sample
_UNNOTICED_SAMPLES = 0.25  # how far rounding the rate may move the last sample


def usual_tick_s(steps: np.ndarray) -> float | None:
    """The usual interval between stamps that differ: a sample, a packet, or the clock's resolution."""
    near = steps[steps <= SURE_GAP_S]
    if not near.any():
        return None
    return float(np.median(near[near > _SAME_STAMP_TICKS * near.mean()]))


def fitted_step_s(seconds: np.ndarray, edges: list[int], tick_s: float) -> float:
    """The slope of time against row in all blocks. Of rows with one stamp, only the first is on time."""
    for least_step_s in (_SAME_STAMP_TICKS * tick_s, -1.0):
        rise = spread = 0.0
        for first, stop in pairwise(edges):
            block = seconds[first:stop]
            rows = np.arange(min(len(block), 1_000_000))
            rows = rows[np.diff(block[: len(rows)], prepend=block[0]) > least_step_s]
            centred = rows - rows.sum() / max(1, len(rows))
            rise += float(centred @ (block[rows] - block[0]))
            spread += float(centred @ centred)
        if spread:
            break
    return rise / spread


def sample_step_s(seconds: np.ndarray, edges: list[int], tick_s: float) -> float:
    """The interval between samples: the regular step if whole samples were skipped, else the fitted one."""
    fitted_s = fitted_step_s(seconds, edges, tick_s)
    first, stop = max(pairwise(edges), key=lambda block: block[1] - block[0])
    block = seconds[first:stop][:200_000]
    steps = np.diff(block)
    regular = np.abs(steps - tick_s) < _REGULAR_WITHIN_TICKS * tick_s
    skipping = np.mean(regular | (steps > _SKIP_TICKS * tick_s)) > 0.999 and 0.5 < regular.mean() < 1
    # Rounded stamps skip too, but often, and without ever straying from a straight line.
    rounded = regular.mean() < 0.99 and np.ptp(block - np.arange(len(block)) * fitted_s) < 1.1 * tick_s
    return float(steps[regular].mean()) if skipping and not rounded else fitted_s


def nominal_rate(fs: float, longest: int) -> float:
    """A whole number if no sample of the longest block could tell the difference."""
    return float(round(fs)) if abs(round(fs) - fs) / fs * longest < _UNNOTICED_SAMPLES else round(fs, 6)
