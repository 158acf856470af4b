"""Which way up a PPG is. Raw light falls as blood arrives; monitors show it turned over.

An upright pulse rises faster than it falls, and its peaks are narrower than its troughs. So both its slope
and the wave itself are skewed upward, and their skewness, its "lean", changes sign when it is turned over.
Each window with a regular pulse votes by its lean. The thresholds were set on the training cohorts, and
prefer missing an inversion to making one.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

import numpy as np

from data_prep.readers.request import Request
from data_prep.recording import Recording

_WINDOW_S = 6.0
_ENOUGH_WINDOWS = 120
_MOST_BLOCKS = 200
_MAJORITY = 0.75  # share of the votes
_PULSE_BAND_HZ = (0.5, 8.0)
_BEAT_S = (0.3, 2.0)  # 200 to 30 beats a minute
_LEAST_REGULARITY = 0.4  # the slope's autocorrelation one beat later
# Monitors' PPG can lean a little the wrong way. On a pedestal, as raw light is, less evidence will do.
_SURELY_INVERTED, _INVERTED_IF_RAW_LIGHT = -0.7, -0.3
_PEDESTAL_OVER_PULSE = 20  # the mean over the pulse's standard deviation


def _skewness(rows: np.ndarray) -> np.ndarray:
    rows = rows - rows.mean(axis=1, keepdims=True)
    return (rows * rows * rows).mean(axis=1) / rows.std(axis=1) ** 3


def _spread_windows(ppg: np.ndarray, fs: float) -> np.ndarray:
    """Some evenly spread windows without a missing sample, one a row."""
    length = round(_WINDOW_S * fs)
    windows = ppg[: len(ppg) // length * length].reshape(-1, length)
    windows = windows[:: max(1, len(windows) // _ENOUGH_WINDOWS)].astype(np.float64)
    return windows[np.isfinite(windows).all(axis=1)]


def _votes(ppg: np.ndarray, fs: float) -> np.ndarray:
    """1 for upright, -1 for inverted or 0, from each window with a regular pulse."""
    windows = _spread_windows(ppg, fs)
    if not len(windows):
        return np.empty(0)
    length = windows.shape[1]
    low_hz, high_hz = _PULSE_BAND_HZ
    hz = np.fft.rfftfreq(2 * length, 1 / fs)
    low_pass = 1 / (1 + (hz / high_hz) ** 8)
    high_pass = hz**4 / (hz**4 + low_hz**4)

    slope = np.diff(windows, axis=1)
    spectrum = np.fft.rfft(slope - slope.mean(axis=1, keepdims=True), 2 * length) * low_pass
    autocorrelation = np.fft.irfft(np.abs(spectrum) ** 2)
    beat_lags = slice(*(round(seconds * fs) for seconds in _BEAT_S))
    pulsing = autocorrelation[:, beat_lags].max(axis=1) > _LEAST_REGULARITY * autocorrelation[:, 0]

    slope = np.fft.irfft(spectrum[pulsing])[:, : length - 1]
    pulse = np.fft.irfft(spectrum[pulsing] * high_pass)[:, : length - 1].cumsum(axis=1)
    peakedness = _skewness(pulse)
    lean = _skewness(slope) + peakedness / 2
    raw_light = windows[pulsing].mean(axis=1) > _PEDESTAL_OVER_PULSE * pulse.std(axis=1)
    # A sensor's steep high-pass makes an upright pulse fall fast too, but tends to leave its peaks narrow.
    surely_inverted = (lean < _SURELY_INVERTED) & (peakedness < 0)
    inverted = np.where(raw_light, lean < _INVERTED_IF_RAW_LIGHT, surely_inverted)
    return np.where(inverted, -1, lean > 0)


def judge_polarity(blocks: Iterable[np.ndarray], fs: float) -> str | None:
    """Either "upright" or "inverted" if most pulses in these blocks of PPG agree, else None."""
    votes = np.empty(0)
    for ppg in islice(blocks, _MOST_BLOCKS):
        votes = np.append(votes, _votes(ppg, fs))
        if len(votes) >= _ENOUGH_WINDOWS / 2:
            break
    for polarity, vote in (("inverted", -1), ("upright", 1)):
        if len(votes) and np.mean(votes == vote) >= _MAJORITY:
            return polarity
    return None


def turn_upright(request: Request, recording: Recording, known: str | None) -> Recording:
    """Apply the user's word on polarity, else what the format is `known` to hold, else the pulse's shape."""
    polarity, why = request.options.ppg_polarity, "as --ppg-polarity says"
    if polarity == "auto":
        evidence = "this device records raw light" if known else "its pulses fall faster than they rise"
        why = f"because {evidence}; --ppg-polarity upright keeps it as it is"
        polarity = known or judge_polarity((block.ppg for block in recording.blocks()), recording.fs) or ""
    if not polarity:
        request.note(
            "the pulses do not show which way up the PPG is, so it was kept as it is; "
            "for raw light pass --ppg-polarity inverted"
        )
    if polarity != "inverted":
        return recording
    request.note(f"the PPG was inverted, {why}")
    return replace(recording, blocks=lambda: (replace(block, ppg=-block.ppg) for block in recording.blocks()))
