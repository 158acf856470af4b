"""Marks that recognise a PPG recording under another name, gain, offset, file format or crop.

A mark hashes the lengths and relative areas of a few consecutive half-pulses. These depend on nothing
outside those seconds, and their beat-to-beat jitter is unique to a recording. The signal cannot be
rebuilt from a mark. Models store marks, so changing any constant here blinds their leakage guard.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import minimum_filter1d

HASH_BITS = 48
_SMOOTH_SAMPLES = 15
_BASELINE_SAMPLES = 101
_HALF_PULSES = 12  # about five seconds, so that ten-second segments have marks too
_LENGTH_STEP_SAMPLES = 0.25
_LOG_AREA_STEP = 0.02
_MIN_HALF_PULSE_SAMPLES = 5
_MIN_CHANGES = 8
_WEIGHTS = np.cumprod(np.full(_HALF_PULSES, 0x9E3779B97F4A7C15, dtype=np.uint64))


def _half_pulses(ppg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Length in samples and signed area of each excursion from the local mean."""
    total = np.zeros(len(ppg) + 1)
    np.subtract(ppg, ppg[0], out=total[1:], dtype=np.float64)
    np.cumsum(total, out=total)
    # A short moving mean minus a long one, multiplied through so that a flat span gives exactly zero.
    inset = (_BASELINE_SAMPLES - _SMOOTH_SAMPLES) // 2
    pulse = total[inset + _SMOOTH_SAMPLES : -inset] - total[inset : -inset - _SMOOTH_SAMPLES]
    pulse *= _BASELINE_SAMPLES
    pulse -= _SMOOTH_SAMPLES * (total[_BASELINE_SAMPLES:] - total[:-_BASELINE_SAMPLES])
    above = pulse > 0
    before = np.flatnonzero(above[1:] != above[:-1])
    if len(before) < 2:
        return np.empty(0), np.empty(0)
    crossings = before + pulse[before] / (pulse[before] - pulse[before + 1])
    return np.diff(crossings), np.add.reduceat(pulse, before + 1)[:-1]


def fingerprint(ppg: np.ndarray) -> np.ndarray:
    """Marks of finite PPG at 125 Hz, sturdiest first; none for a flat, periodic or very short signal.

    The low HASH_BITS of a mark identify it. The bits above say how near it came to rounding another
    way, so that sorting puts first the marks most likely to survive a lossy copy.
    """
    none = np.empty(0, dtype=np.uint64)
    if len(ppg) < 2 * _BASELINE_SAMPLES:
        return none
    lengths, areas = _half_pulses(ppg)
    if len(lengths) < _HALF_PULSES + 4:
        return none
    log_areas = np.log(np.abs(areas) + 1e-300)
    steps = np.stack([lengths[2:] / _LENGTH_STEP_SAMPLES, (log_areas[2:] - log_areas[:-2]) / _LOG_AREA_STEP])
    codes = np.rint(steps)
    margins = 0.5 - np.abs(steps - codes).max(axis=0)
    margins[lengths[2:] < _MIN_HALF_PULSE_SAMPLES] = 0  # noise around the mean, not a pulse
    spans = len(margins) - _HALF_PULSES + 1
    margins = minimum_filter1d(margins, _HALF_PULSES, origin=-(_HALF_PULSES // 2))[:spans]

    # A test tone or a monitor's demo repeats itself, and would match unrelated recordings.
    changed = (np.abs(lengths[2:] - lengths[:-2]) > _LENGTH_STEP_SAMPLES / 2).astype(int) + (codes[1] != 0)
    changes = np.convolve(changed, np.ones(_HALF_PULSES, dtype=int), "valid")
    starts = np.flatnonzero((margins > 0) & (changes >= _MIN_CHANGES))
    starts = starts[np.argsort(-margins[starts])[: max(16, len(starts) // 8)]]

    words = (codes[0] * 2**20 + codes[1]).astype(np.int64).view(np.uint64)
    hashes = words[starts[:, None] + np.arange(_HALF_PULSES)] @ _WEIGHTS
    fragility = ((0.5 - margins[starts]) * 2**16).astype(np.uint64)
    return np.sort(fragility << np.uint64(HASH_BITS) | hashes >> np.uint64(64 - HASH_BITS))


def merge(pieces: Sequence[np.ndarray]) -> np.ndarray:
    """The marks of a record from those of its pieces, sturdiest first."""
    return np.unique(np.concatenate([np.empty(0, dtype=np.uint64), *pieces]))


def hashes_of(marks: np.ndarray) -> np.ndarray:
    """The part of each mark that is equal in two copies of a recording."""
    return np.asarray(marks, dtype=np.uint64) & np.uint64(2**HASH_BITS - 1)
