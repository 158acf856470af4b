"""Searching one span of a signal a beat. Positions are floats, so that a missing one can be NaN."""

import numpy as np
from scipy import signal

FINE_FS = 1000.0  # fiducial points are located on signals resampled to this rate


def highest(x: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Where `x` is highest in each span, ends included. NaN for a span that is missing or empty."""
    first, last = np.maximum(first, 0), np.minimum(last, len(x) - 1)
    valid = first <= last
    starts, stops = first[valid].astype(int), last[valid].astype(int) + 1
    found = np.full(len(first), np.nan)
    # Spans differ in length, so a plain loop beats padding them into a matrix.
    found[valid] = starts + [x[a:b].argmax() for a, b in zip(starts.tolist(), stops.tolist(), strict=True)]
    return found


def _span_of(positions: np.ndarray, first: np.ndarray) -> np.ndarray:
    """The number of the last span that starts before each position, or -1. Missing spans own nothing."""
    present = np.flatnonzero(~np.isnan(first))
    return np.r_[-1, present][np.searchsorted(np.maximum.accumulate(first[present]), positions)]


def inner_peak(x: np.ndarray, first: np.ndarray, last: np.ndarray, least: np.ndarray) -> np.ndarray:
    """The most prominent local maximum inside each span, or NaN if none stands out by `least`."""
    peaks = signal.find_peaks(x)[0]
    span = _span_of(peaks, first)
    peaks, span = peaks[span >= 0], span[span >= 0]
    inside = (peaks > first[span]) & (peaks < last[span])
    peaks, span = peaks[inside], span[inside]

    starts, ends = first[span].astype(int).tolist(), last[span].astype(int).tolist()
    higher_valley = [
        max(x[start:peak].min(), x[peak : end + 1].min())
        for start, peak, end in zip(starts, peaks.tolist(), ends, strict=True)
    ]
    prominence = x[peaks] - higher_valley
    order = np.argsort(prominence)
    order = order[prominence[order] > least[span[order]]]
    found = np.full(len(first), np.nan)
    found[span[order]] = peaks[order]  # the most prominent is written last
    return found


def crossing(x: np.ndarray, first: np.ndarray, last: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Where `x`, rising through each span, reaches its `level`; the span's end if it never does."""
    spans = zip(first.astype(int).tolist(), last.astype(int).tolist(), level, strict=True)
    found = first + [(x[a : b + 1] >= height).argmax() for a, b, height in spans]
    return np.where(value_at(x, found) >= level, found, last)


def value_at(x: np.ndarray, position: np.ndarray) -> np.ndarray:
    """`x` at each position, and NaN at a missing one."""
    values, present = np.full(len(position), np.nan), ~np.isnan(position)
    values[present] = x[position[present].astype(int)]
    return values
