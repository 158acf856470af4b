"""Marks that recognise a PPG recording under another name, gain, offset, file format or crop.

No two hearts, and no two minutes of one heart, repeat the same jitter from beat to beat. A mark is a hash of
that jitter over about five seconds. It depends on nothing outside those seconds, and the signal cannot be
rebuilt from it. The steps are:

1. Cut the PPG into half-pulses, where it crosses its own moving mean.
2. Describe each by its length, and by its area relative to the half-pulse one beat before. Neither changes
   with gain or offset. Round both to whole steps.
3. Choose the places that will round the same way in a slightly different copy, and that are not periodic.
4. Hash the rounded values of twelve half-pulses from each of those places.

A recording of a few seconds has too few pulses for that. It gets one short mark instead: a hash of the order
of size of its first samples. That survives a gain and an offset, but not a crop or coarse rounding.

Lengths are samples at 125 Hz. The constants are empirical: lossy copies of a recording must share
marks, and different recordings must not. Models store marks, so changing any constant blinds
their leakage guard.
"""

import hashlib
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import minimum_filter1d

HASH_BITS = 48
_FRAGILITY_BITS = 64 - HASH_BITS

_SMOOTH_SAMPLES = 15  # 0.12 s, which removes noise and keeps the pulse
_BASELINE_SAMPLES = 101  # 0.8 s, about a beat

_LENGTH_STEP_SAMPLES = 0.25
_LOG_AREA_STEP = 0.02  # 2 %

_HALF_PULSES = 12  # in a mark: about five seconds, so that PulseDB's ten-second segments have marks too
_MIN_HALF_PULSES = _HALF_PULSES + 4  # in a signal that is to have any mark
_MIN_HALF_PULSE_SAMPLES = 5  # a shorter one is noise around the mean
_MIN_CHANGES = 8  # of the 24 lengths and areas in a mark, that differ from the beat before
_PLACES_A_MARK, _MIN_MARKS = 8, 16  # the sturdiest eighth of the places is kept, or else 16

_LENGTH_CODE_FACTOR = 2**20  # packs the two codes of a half-pulse into one word
_WORD_WEIGHTS = np.cumprod(np.full(_HALF_PULSES, 0x9E3779B97F4A7C15, dtype=np.uint64))  # a polynomial hash

_SHORT_SAMPLES = 2000  # 16 s, which holds _MIN_HALF_PULSES at 35 beats a minute
_ORDERED = slice(0, 250, 4)  # of the first 2 s, the least that is prepared
_MIN_LEVELS, _MIN_TURNS = 16, 3  # a flat line or a ramp has the same order as any other
_SHORT_FRAGILITY = np.uint64((2**_FRAGILITY_BITS - 1) << HASH_BITS)  # sorts after every other mark


def _about_the_mean(ppg: np.ndarray) -> np.ndarray:
    """A short moving mean minus a long one, multiplied through so that a flat signal gives exactly zero."""
    total = np.empty(len(ppg) + 1)
    total[0], total[1:] = ppg[0], ppg
    total -= ppg[0]
    np.cumsum(total, out=total)
    inset = (_BASELINE_SAMPLES - _SMOOTH_SAMPLES) // 2  # centres the short mean in the long one
    pulse = total[inset + _SMOOTH_SAMPLES : -inset] - total[inset : -inset - _SMOOTH_SAMPLES]
    pulse *= _BASELINE_SAMPLES
    baseline = total[_BASELINE_SAMPLES:] - total[:-_BASELINE_SAMPLES]
    baseline *= _SMOOTH_SAMPLES
    pulse -= baseline
    return pulse


def _half_pulses(pulse: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The length, to a fraction of a sample, and the signed area of each excursion from zero."""
    above = pulse > 0
    before_crossing = np.flatnonzero(above[1:] != above[:-1])
    if len(before_crossing) < 2:
        return np.empty(0), np.empty(0)
    before, after = pulse[before_crossing], pulse[before_crossing + 1]
    crossings = before_crossing + before / (before - after)
    return np.diff(crossings), np.add.reduceat(pulse, before_crossing + 1)[:-1]


def _in_steps(lengths: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """[2, half-pulses - 2]: length and relative area of each half-pulse that has a beat before it."""
    log_areas = np.log(np.abs(areas) + 1e-300)
    return np.stack([lengths[2:] / _LENGTH_STEP_SAMPLES, (log_areas[2:] - log_areas[:-2]) / _LOG_AREA_STEP])


def _margins(steps: np.ndarray, codes: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """For a mark at each place, how far its weakest value is from rounding another way: 0 to 0.5 steps."""
    margins = 0.5 - np.abs(steps - codes).max(axis=0)
    margins[lengths[2:] < _MIN_HALF_PULSE_SAMPLES] = 0
    places = len(margins) - _HALF_PULSES + 1
    return minimum_filter1d(margins, _HALF_PULSES, origin=-(_HALF_PULSES // 2))[:places]


def _has_jitter(codes: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """For a mark at each place. A test tone or a monitor's demo has none, and would match any other copy."""
    length_changed = np.abs(lengths[2:] - lengths[:-2]) > _LENGTH_STEP_SAMPLES / 2
    area_changed = codes[1] != 0
    changes = length_changed.astype(int) + area_changed
    return np.convolve(changes, np.ones(_HALF_PULSES, dtype=int), "valid") >= _MIN_CHANGES


def _hashes(codes: np.ndarray, places: np.ndarray) -> np.ndarray:
    words = (codes[0] * _LENGTH_CODE_FACTOR + codes[1]).astype(np.int64).view(np.uint64)
    hashes = words[places[:, None] + np.arange(_HALF_PULSES)] @ _WORD_WEIGHTS
    return hashes >> np.uint64(_FRAGILITY_BITS)  # the high bits are the well mixed ones


def fingerprint(ppg: np.ndarray) -> np.ndarray:
    """Marks of finite PPG at 125 Hz, sturdiest first; none for a flat, periodic or very short signal.

    The low HASH_BITS of a mark identify it. The bits above say how near it came to rounding another
    way, so that sorting puts first the marks most likely to survive a lossy copy.
    """
    no_marks = np.empty(0, dtype=np.uint64)
    if len(ppg) < 2 * _BASELINE_SAMPLES:
        return no_marks
    lengths, areas = _half_pulses(_about_the_mean(ppg))
    if len(lengths) < _MIN_HALF_PULSES:
        return no_marks

    steps = _in_steps(lengths, areas)
    codes = np.rint(steps)

    margins = _margins(steps, codes, lengths)
    places = np.flatnonzero((margins > 0) & _has_jitter(codes, lengths))
    sturdiest_first = np.argsort(-margins[places])
    places = places[sturdiest_first[: max(_MIN_MARKS, len(places) // _PLACES_A_MARK)]]

    fragility = ((0.5 - margins[places]) * 2**_FRAGILITY_BITS).astype(np.uint64)
    return np.sort(fragility << np.uint64(HASH_BITS) | _hashes(codes, places))


def short_mark(ppg: np.ndarray) -> np.ndarray:
    """The one mark of 2 to 16 s of finite PPG at 125 Hz; none if it is longer, or has no pulses."""
    samples = ppg[_ORDERED]
    steps = np.diff(samples)
    turns = np.count_nonzero(np.diff(steps[steps != 0] > 0))
    if len(ppg) > _SHORT_SAMPLES or turns < _MIN_TURNS or len(np.unique(samples)) < _MIN_LEVELS:
        return np.empty(0, dtype=np.uint64)
    order = np.argsort(samples, kind="stable").astype(np.uint8)
    digest = hashlib.sha256(order.tobytes()).digest()[: HASH_BITS // 8]
    return np.array([int.from_bytes(digest)], dtype=np.uint64) | _SHORT_FRAGILITY


def merge(marks: Sequence[np.ndarray]) -> np.ndarray:
    """The marks of a record from those of its blocks, sturdiest first. Short marks serve if none else do."""
    every = np.sort(np.concatenate([np.empty(0, dtype=np.uint64), *marks]))
    every = every[: np.searchsorted(every, _SHORT_FRAGILITY) or len(every)]
    is_new = np.ones(len(every), bool)  # as np.unique, which takes several times as long
    is_new[1:] = every[1:] != every[:-1]
    return every[is_new]


def hashes_of(marks: np.ndarray) -> np.ndarray:
    """The part of each mark that is equal in two copies of a recording."""
    return np.asarray(marks, dtype=np.uint64) & np.uint64(2**HASH_BITS - 1)
