"""The fiducial points of each PPG pulse and of its two derivatives.

Peaks come first, then the foot before each. Every other point is the extreme of the wave or of a
derivative between two points that are already known, so a beat that lacks one lacks those that rest on it.
Limits without a source were set on the training cohorts.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from bp_unet.classic.fiducials.ampd import ampd_peaks
from bp_unet.classic.fiducials.search import FINE_FS, crossing, highest, inner_peak, value_at
from bp_unet.classic.fiducials.smoothing import butterworth
from data_prep.signals.resample import resample

LOW_PASS_HZ = 10.0  # Rajakumar, 2019
SHORTEST_BEAT_S, LONGEST_BEAT_S = 0.25, 2.5
_LONGEST_RISE_S = 0.6
_LEAST_HEIGHT = 0.3  # of the smaller neighbour's
_FOOT_SLOPE = 0.05  # of the steepest
# A wave must stand out by this share of the steepest slope (inflection) or of the a wave (c).
_LEAST_INFLECTION, _LEAST_C = 0.04, 0.03
_DESCENT_AFTER_PEAK_S, _DESCENT_BEAT_SHARE = 0.25, 0.6  # the latest that the steepest fall can come
_DICROTIC_AFTER_FOOT_S, _DICROTIC_BEAT_SHARE = 0.7, 0.8  # and the dicrotic wave
_SLOPE_SUM_S, _SLOPE_SUM_HZ = 0.108, 8.0  # Rajakumar, 2019


@dataclass(frozen=True)
class Pulses:
    """The smoothed PPG and its derivatives at FINE_FS, and for each whole beat positions in them.

    A point that a beat does not have is NaN.
    """

    wave: np.ndarray
    slope: np.ndarray  # a second
    curvature: np.ndarray  # a second squared
    foot: np.ndarray
    steepest: np.ndarray
    half_height: np.ndarray
    peak: np.ndarray
    notch: np.ndarray
    inflection: np.ndarray  # where the dicrotic wave rises fastest, or as a mere shoulder falls slowest
    diastolic_peak: np.ndarray
    end: np.ndarray  # the next foot
    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    d: np.ndarray
    e: np.ndarray


def _peaks(wave: np.ndarray, fs: float) -> tuple[np.ndarray, np.ndarray]:
    """Each systolic peak, and the lowest point before it."""
    step = max(1, round(FINE_FS / fs))
    coarse = step * ampd_peaks(wave[::step], FINE_FS / step)
    peak = highest(wave, coarse - step, coarse + step)
    previous = np.r_[np.nan, peak][:-1]
    lowest = highest(-wave, np.fmax(previous, peak - _LONGEST_RISE_S * FINE_FS), peak)
    # AMPD takes a dicrotic wave midway between two pulses for a beat; it is far smaller than both.
    height = np.r_[np.nan, value_at(wave, peak) - value_at(wave, lowest), np.nan]
    pulse = height[1:-1] > _LEAST_HEIGHT * np.fmin(height[:-2], height[2:])
    return peak[pulse], lowest[pulse]


def _feet(slope: np.ndarray, lowest: np.ndarray, peak: np.ndarray) -> np.ndarray:
    """Where each upstroke begins. In a level diastole the minimum itself can lie anywhere."""
    steepest = highest(slope, lowest, peak)
    level = _FOOT_SLOPE * value_at(slope, steepest)
    last = len(slope) - 1  # the search runs backward in time, from the steepest point
    return last - crossing(-slope[::-1], last - steepest, last - lowest, -level)


def _whole_beats(wave: np.ndarray, slope: np.ndarray, fs: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Foot, peak and end of each whole beat."""
    peak, lowest = _peaks(wave, fs)
    foot = _feet(slope, lowest, peak)
    foot, peak, end = foot[:-1], peak[:-1], foot[1:]
    length_s = (end - foot) / FINE_FS
    whole = (foot > 0) & (peak > foot) & (length_s >= SHORTEST_BEAT_S) & (length_s <= LONGEST_BEAT_S)
    return foot[whole], peak[whole], end[whole]


def _first_peak(x: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """The first local maximum of `x` in each span, or NaN."""
    peaks = np.append(signal.find_peaks(x)[0], np.nan)
    found = peaks[np.searchsorted(peaks, first)]
    return np.where(found < last, found, np.nan)


def find_pulses(ppg: np.ndarray, fs: float) -> Pulses:
    """Find the pulses in finite 1-D `ppg` of a second or more."""
    wave = butterworth(resample(ppg.astype(float), fs, FINE_FS), FINE_FS, LOW_PASS_HZ, order=4)
    slope = np.gradient(wave, 1 / FINE_FS)
    curvature = np.gradient(slope, 1 / FINE_FS)
    flattening = -curvature
    foot, peak, end = _whole_beats(wave, slope, fs)
    steepest = highest(slope, foot, peak)

    # The way down: the steepest fall, then the dicrotic wave, which has a notch only if the slope turns.
    latest_descent = np.minimum(
        peak + _DESCENT_AFTER_PEAK_S * FINE_FS, foot + _DESCENT_BEAT_SHARE * (end - foot)
    )
    descent = highest(-slope, peak, latest_descent)
    latest = foot + np.minimum(_DICROTIC_BEAT_SHARE * (end - foot), _DICROTIC_AFTER_FOOT_S * FINE_FS)
    inflection = inner_peak(slope, descent, latest, _LEAST_INFLECTION * value_at(slope, steepest))
    turning = np.where(value_at(slope, inflection) > 0, inflection, np.nan)

    # The second derivative's waves. With a late systolic wave its deepest trough is d, so b is the first.
    a = highest(curvature, foot, steepest)
    b = _first_peak(flattening, steepest, descent)
    c = inner_peak(curvature, b, descent, _LEAST_C * value_at(curvature, a))
    e = highest(curvature, descent, np.fmin(inflection, latest))
    e[(e == descent) | (e >= np.floor(latest))] = np.nan
    return Pulses(
        wave,
        slope,
        curvature,
        foot=foot,
        steepest=steepest,
        half_height=crossing(wave, foot, peak, (value_at(wave, foot) + value_at(wave, peak)) / 2),
        peak=peak,
        notch=highest(-wave, descent, turning),
        inflection=inflection,
        diastolic_peak=highest(wave, turning, end),
        end=end,
        a=a,
        b=b,
        c=c,
        d=highest(flattening, c, descent),
        e=e,
    )


def slope_sum_point(pulses: Pulses) -> np.ndarray:
    """Where the sum of the last 108 ms of rising slope, limited to 8 Hz, peaks (Rajakumar, 2019)."""
    rising = np.maximum(butterworth(pulses.slope, FINE_FS, _SLOPE_SUM_HZ), 0)
    span = round(_SLOPE_SUM_S * FINE_FS)
    total = ndimage.uniform_filter1d(rising, span, origin=(span - 1) // 2)
    return highest(total, pulses.foot, pulses.peak + span)


def matched_filter_point(pulses: Pulses, usable: np.ndarray) -> np.ndarray:
    """Where the slope best matches that of the first `usable` upstroke (Rajakumar, 2019).

    The match is timed at that upstroke's steepest point, so that it means the same with any other.
    """
    if not usable.any():
        return np.full(len(usable), np.nan)
    first = usable.argmax()
    foot, steepest, peak = (int(point[first]) for point in (pulses.foot, pulses.steepest, pulses.peak))
    match = signal.oaconvolve(pulses.slope, pulses.slope[foot : peak + 1][::-1])[peak - steepest :]
    return highest(match, pulses.foot, pulses.peak)
