"""Quality rules from the literature, by name. Each looks at one signal at a time; True means reject."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from data_prep.errors import InputError
from data_prep.signals.beats import find_beats
from data_prep.signals.pressure import BeatPressures, beat_pressures

# Each function's docstring gives its source and the limits published there.
RANGE_TOLERANCE = {"ecg": 0.17, "ppg": 0.11, "abp": 0.30}  # of the usual range (Larsen et al., 2020)
# Our choices, where the sources give none.
_TEMPLATE_POINTS = 64  # to which each beat is stretched
_MOST_MARKED = 0.25  # of a window's samples, by a rule that judges beats or a few seconds at a time


def equal_samples(windows: np.ndarray, fs: float) -> np.ndarray:
    """Rows with 6 equal samples in a row (Facchin, 2022). Good 8-bit signals trip this too."""
    held = ndimage.minimum_filter1d(np.diff(windows) == 0, 5, mode="constant")
    return np.count_nonzero(held, axis=1) > 0


def pressure_limits(abp: np.ndarray, fs: float) -> np.ndarray:
    """Rows with beats over 5 s apart, DBP outside 50-140 or SBP outside 70-190 (Facchin, 2022)."""
    beats = beat_pressures(abp, fs)
    sbp, dbp = beats.average(beats.sbp), beats.average(beats.dbp)
    within = (dbp >= 50) & (dbp <= 140) & (sbp >= 70) & (sbp <= 190)
    return ~within | (beats.average(beats.length_s > 5) > 0)


def weak_beats(beats: BeatPressures) -> np.ndarray:
    """Beats with a pulse pressure under 20 mmHg (Rajakumar, 2019; Sun et al., 2006)."""
    return beats.sbp - beats.dbp < 20


def abnormal_beats(beats: BeatPressures) -> np.ndarray:
    """Beats that fail the signal abnormality index of Sun et al., as Brites (2021) applies it."""
    rate_bpm = 60 / beats.length_s
    abnormal = (beats.sbp > 300) | (beats.dbp < 20) | weak_beats(beats)
    abnormal |= (beats.mean < 30) | (beats.mean > 200) | (rate_bpm < 20) | (rate_bpm > 200)
    for values, largest_step in ((beats.sbp, 20), (beats.dbp, 20), (beats.length_s, 2 / 3)):
        abnormal[1:] |= (np.abs(np.diff(values)) > largest_step) & (np.diff(beats.row) == 0)
    return abnormal


def beat_abnormality(abp: np.ndarray, fs: float) -> np.ndarray:
    """Rows with an abnormal beat, or none at all."""
    beats = beat_pressures(abp, fs)
    return beats.average(abnormal_beats(beats)) != 0


def negative_skewness(ppg: np.ndarray, fs: float) -> np.ndarray:
    """Samples in 5 s that are flat or have negative skewness (Brites, 2021)."""
    steps = max(1, round(len(ppg) / (5 * fs)))
    edges = np.arange(steps + 1) * len(ppg) // steps
    first, lengths = edges[:-1], np.diff(edges)
    centred = ppg - np.repeat(np.add.reduceat(ppg, first, dtype=float) / lengths, lengths)
    flat = np.maximum.reduceat(ppg, first) == np.minimum.reduceat(ppg, first)
    return np.repeat(flat | (np.add.reduceat(centred * centred * centred, first) < 0), lengths)


def _unit(shapes: np.ndarray) -> np.ndarray:
    """Centred and of length 1, so that a dot product is a correlation."""
    centred = shapes - shapes.mean(axis=-1, keepdims=True)
    return centred / np.maximum(np.linalg.norm(centred, axis=-1, keepdims=True), 1e-30)


def off_template_beats(ppg: np.ndarray, fs: float, feet: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Beats that correlate under 0.95 with their minute's template (Brites, 2021).

    The template is the mean of the minute's first 30 s of beats, rebuilt without those under 0.85.
    If over a quarter of them are, the last template stays.
    """
    at = feet[:, None] + (ends - feet)[:, None] * np.linspace(0, 1, _TEMPLATE_POINTS)
    shapes = _unit(ndimage.map_coordinates(ppg, at[None], float, order=1, mode="nearest"))
    off = np.ones(len(feet), bool)
    template = None
    _, firsts = np.unique(feet // (60 * fs), return_index=True)
    for first, stop in zip(firsts, [*firsts[1:], len(feet)], strict=False):
        minute = shapes[first:stop]
        sample = minute[feet[first:stop] < feet[first] + 30 * fs]
        alike = sample @ _unit(sample.mean(axis=0)) >= 0.85
        if alike.mean() >= 0.75 or (template is None and alike.any()):
            template = _unit(sample[alike].mean(axis=0))
        if template is not None:
            off[first:stop] = minute @ template < 0.95
    return off


def off_template(ppg: np.ndarray, fs: float) -> np.ndarray:
    """Samples in beats that `off_template_beats` drops. A cut beat at an end goes with its neighbour."""
    feet = np.unique(find_beats(ppg, fs).foot)
    feet = feet[feet > 0]
    if len(feet) < 2:
        return np.ones(len(ppg), bool)
    off = off_template_beats(ppg, fs, feet[:-1], feet[1:])
    return np.repeat(off, np.diff([0, *feet[1:-1], len(ppg)]))


def remove_moving_average(x: np.ndarray, fs: float) -> np.ndarray:
    """`x` less its mean over 0.6 s, which is 75 samples at 125 Hz (Larsen et al., 2020)."""
    return x - ndimage.uniform_filter1d(x, round(0.6 * fs) | 1, output=float)


def out_of_range(x: np.ndarray, fs: float, channel: str) -> np.ndarray:
    """Samples in a second that leaves the range of the 12 s around it (Larsen et al., 2020).

    That range runs from the seconds' median minimum to their median maximum, widened by RANGE_TOLERANCE.
    """
    if channel != "abp":
        x = remove_moving_average(x, fs)
        x[: round(0.3 * fs)] = x[-round(0.3 * fs) :] = 0  # no baseline is known this near the ends
    first = np.arange(0, len(x), round(fs))
    low, high = np.minimum.reduceat(x, first), np.maximum.reduceat(x, first)
    usual_low, usual_high = (ndimage.median_filter(v, 13, mode="mirror") for v in (low, high))
    margin = RANGE_TOLERANCE[channel] * (usual_high - usual_low)
    return np.repeat((low < usual_low - margin) | (high > usual_high + margin), round(fs))[: len(x)]


# name: the channels it looks at, and a test of windows [rows, samples].
_WINDOW_RULES: dict[str, tuple[tuple[str, ...], Callable[[np.ndarray, float], np.ndarray]]] = {
    "equal_samples": (("ppg", "abp"), equal_samples),
    "pressure_limits": (("abp",), pressure_limits),
    "beat_abnormality": (("abp",), beat_abnormality),
}
# name: the channels, a test that marks samples, and the share of a window that may be marked.
_SAMPLE_RULES: dict[str, tuple[tuple[str, ...], Callable[[np.ndarray, float, str], np.ndarray], float]] = {
    "skewness": (("ppg",), lambda x, fs, _: negative_skewness(x, fs), _MOST_MARKED),
    "template": (("ppg",), lambda x, fs, _: off_template(x, fs), _MOST_MARKED),
    "amplitude_range": (("ppg", "abp", "ecg"), out_of_range, 0.0),
}
RULE_NAMES = (*_WINDOW_RULES, *_SAMPLE_RULES)


def breaks_rule(
    name: str, signals: Mapping[str, np.ndarray | None], fs: float, starts: np.ndarray, window_samples: int
) -> np.ndarray:
    """Which of the windows at `starts` a rule rejects.

    `signals` holds 1-D "ppg", "abp" and "ecg" of one block; absent ones are not judged, and
    invalid samples count as zero.
    """
    if name not in RULE_NAMES:
        raise InputError(f"There is no quality rule {name!r}. Use any of: {', '.join(RULE_NAMES)}.")
    rejected = np.zeros(len(starts), bool)
    for channel in (_WINDOW_RULES.get(name) or _SAMPLE_RULES[name])[0]:
        x = signals.get(channel)
        if x is None or not len(starts):
            continue
        x = np.nan_to_num(x, posinf=0, neginf=0)
        if name in _WINDOW_RULES:
            rejected |= _WINDOW_RULES[name][1](sliding_window_view(x, window_samples)[starts], fs)
        else:
            _, mark, allowed = _SAMPLE_RULES[name]
            marked = sliding_window_view(mark(x, fs, channel), window_samples)[starts]
            rejected |= marked.mean(axis=1) > allowed
    return rejected
