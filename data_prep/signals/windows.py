"""Finding valid signal, and cutting it into windows."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def true_runs(mask: np.ndarray) -> np.ndarray:
    """[runs, 2]: the start and stop of each run of True."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    return np.flatnonzero(padded[1:] ^ padded[:-1]).reshape(-1, 2)


def bridged(x: np.ndarray) -> np.ndarray:
    """`x` with straight lines through its invalid samples, for filters that cannot skip them."""
    finite = np.isfinite(x)
    if finite.all():
        return x
    edges = np.unique(true_runs(finite) - [0, 1])
    if not len(edges):
        return np.zeros_like(x)
    invalid = np.flatnonzero(~finite)
    x = x.copy()
    x[invalid] = np.interp(invalid, edges, x[edges])
    return x


def tile(spans: np.ndarray, samples: int, step: int) -> np.ndarray:
    """The starts of the windows that fit in `spans` [spans, 2]."""
    spans = spans[spans[:, 1] - spans[:, 0] >= samples]
    return np.concatenate([np.empty(0, int), *(np.arange(a, b - samples + 1, step) for a, b in spans)])


def every_nth(rows: np.ndarray, step: int) -> np.ndarray:
    """`rows[:, ::step]`, stored column by column, which makes work on slices of its columns quick."""
    return np.asfortranarray(rows[:, ::step].copy())  # one copy that does both takes longer than these two


def rows_at(x: np.ndarray, starts: np.ndarray, samples: int) -> np.ndarray:
    """[starts, samples], copied from `x`."""
    return sliding_window_view(x, samples)[starts] if len(starts) else np.empty((0, samples), x.dtype)
