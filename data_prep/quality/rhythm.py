"""A PPG's own rate, found in two ways, each with a measure of how well the PPG repeats at that rate.

`fixed_rhythm` shifts the whole slope against itself. It needs no beats, so a dicrotic wave cannot mislead
it, but it fades when beats differ in length. `beat_rhythm` shifts each beat onto the next by its own
length. It holds in any rhythm, and fades when what was taken for beats is not all of one kind.

Both take the standardised slope of slope.py. The thresholds were set on the training cohorts.
"""

from dataclasses import dataclass

import numpy as np

from data_prep.quality.slope import TINY, at_periods, autocorrelation, dot, sharpness, thinning
from data_prep.signals.beats import REFRACTORY_S, find_upstrokes

FIRST_PEAK = 0.8  # of the autocorrelation's highest peak, which may lie at two or three periods
HAS_PERIOD = 0.72  # likeness; a lower peak may lie at the dicrotic wave, or be chance
# Beats that are less alike than the first of these, in a wave that is sharper than the second, may hold a
# dicrotic wave. They are sought again, at least PAST_DICROTIC_S apart.
PERHAPS_DICROTIC, DICROTIC_SHARPNESS, PAST_DICROTIC_S = 0.97, 0.4, 0.47
# Those are believed if they reach this likeness, gain this much, and keep about half of the rate or more.
PAST_DICROTIC_LIKENESS, PAST_DICROTIC_GAIN, PAST_DICROTIC_RATE = 0.96, 0.025, 0.45
BEFORE_UPSTROKE_S = 0.15  # a beat is compared from here, so that it includes its foot


@dataclass(frozen=True)
class Rhythm:
    """One value a row."""

    rate_bpm: np.ndarray  # NaN where there is none
    likeness: np.ndarray  # the slope's correlation with itself one beat later; 0 where there is no rate

    @classmethod
    def unknown(cls, rows: int) -> "Rhythm":
        return cls(np.full(rows, np.nan), np.zeros(rows))

    def put(self, rows: np.ndarray, other: "Rhythm") -> None:
        self.rate_bpm[rows], self.likeness[rows] = other.rate_bpm, other.likeness


def fixed_rhythm(slope: np.ndarray, fs: float) -> Rhythm:
    """From the first high peak of the autocorrelation. `fs` is the rate of the PPG."""
    slope_fs = fs / thinning(fs)
    lagged = autocorrelation(slope, slope_fs)
    periods = at_periods(lagged, slope_fs)
    before, here, after = lagged[:, :-2], lagged[:, 1:-1], lagged[:, 2:]
    high = periods[:, 1:-1] > FIRST_PEAK * periods.max(axis=1, keepdims=True)
    peaks = high & (here >= before) & (here > after)

    found = peaks.any(axis=1)
    peak = found.nonzero()[0], peaks[found].argmax(axis=1)
    climb, fall = here[peak] - before[peak], here[peak] - after[peak]
    lag = peak[1] + 1 + 0.5 * (climb - fall) / (climb + fall)  # the top of a parabola
    rhythm = Rhythm.unknown(len(slope))
    rhythm.put(found, Rhythm(60 * slope_fs / lag, here[peak]))
    return rhythm


def _beat_lengths(
    row: np.ndarray, start: np.ndarray, length: np.ndarray, shape: tuple[int, ...]
) -> np.ndarray:
    """[rows, samples]: the length of the beat that each sample lies in; 0 outside the whole beats."""
    rows, samples = shape
    changes = np.zeros((rows, samples + 1))
    for edge, change in ((start, length), (start + length, -length)):
        np.add.at(changes, (row, np.clip(np.ceil(edge), 0, samples).astype(int)), change)
    return changes.cumsum(axis=1)[:, :samples]


def _upstroke_rhythm(ppg: np.ndarray, slope: np.ndarray, fs: float, refractory_s: float) -> Rhythm:
    rows, samples = slope.shape
    if not rows:
        return Rhythm.unknown(0)
    factor = thinning(fs)
    beats = find_upstrokes(ppg, fs, refractory_s)
    upstroke = (beats.upstroke - (3 * factor - 1) / 2) / factor  # in samples of the slope
    followed = np.flatnonzero(np.diff(beats.row) == 0)
    row, length = beats.row[followed], np.diff(upstroke)[followed]
    start = upstroke[followed] - BEFORE_UPSTROKE_S * fs / factor

    shift = _beat_lengths(row, start, length, slope.shape)
    at = np.arange(samples) + shift
    compared = (shift > 1) & (at <= samples - 1)
    end_to_end = at + samples * np.arange(rows)[:, None]
    later = np.interp(end_to_end, np.arange(slope.size), slope.ravel())
    now, later = slope * compared, later * compared
    likeness = dot(now, later) / np.sqrt(dot(now, now) * dot(later, later) + TINY)

    count = np.bincount(row, minlength=rows)
    total_s = np.bincount(row, length, rows) * factor / fs
    return Rhythm(60 * count / np.where(count, total_s, np.nan), likeness)


def beat_rhythm(ppg: np.ndarray, slope: np.ndarray, fs: float) -> Rhythm:
    """From the upstrokes of `ppg`, whose rate is `fs`."""
    rhythm = _upstroke_rhythm(ppg, slope, fs, REFRACTORY_S)
    unlike = np.flatnonzero(rhythm.likeness < PERHAPS_DICROTIC)
    unlike = unlike[sharpness(slope[unlike]) > DICROTIC_SHARPNESS]
    fewer = _upstroke_rhythm(ppg[unlike], slope[unlike], fs, PAST_DICROTIC_S)
    better = fewer.likeness > np.maximum(PAST_DICROTIC_LIKENESS, rhythm.likeness[unlike] + PAST_DICROTIC_GAIN)
    better &= fewer.rate_bpm > PAST_DICROTIC_RATE * rhythm.rate_bpm[unlike]
    rhythm.put(unlike[better], Rhythm(fewer.rate_bpm[better], fewer.likeness[better]))
    return rhythm


def cycle_rhythm(ppg: np.ndarray, slope: np.ndarray, fs: float) -> Rhythm:
    """The higher rate and the higher likeness of the two ways."""
    fixed, beats = fixed_rhythm(slope, fs), beat_rhythm(ppg, slope, fs)
    fixed_bpm = np.where(fixed.likeness > HAS_PERIOD, fixed.rate_bpm, np.nan)
    return Rhythm(np.fmax(fixed_bpm, beats.rate_bpm), np.maximum(fixed.likeness, beats.likeness))
