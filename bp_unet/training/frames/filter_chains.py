"""Random filters like those between a sensor's photodiode and its file.

Makers high-pass a PPG to remove its baseline and low-pass it to remove noise. A causal filter also shifts
each harmonic by its own phase, which reshapes the pulse as much as a large change of pressure does. A chain
here is a Butterworth high-pass and low-pass of random order and cut-off, run either forward only, as on a
device, or forward and back, as in a script. It is applied to the spectrum, so a whole batch costs two FFTs.
"""

import numpy as np
from scipy import fft, signal

# The ranges bracket the common 0.5-8 Hz band. The shares were set on the training cohorts.
HIGH_PASS_HZ = (0.05, 1.0)
LOW_PASS_HZ = (5.0, 15.0)
HIGH_PASS_SHARE = 0.85  # of chains that have one
LOW_PASS_SHARE = 0.75
CAUSAL_SHARE = 0.65
MAX_ORDER = 4

# Row n is the denominator of a Butterworth low-pass of order n, from the constant up. Order 0 is no filter.
_DENOMINATORS = np.array(
    [
        np.pad(np.atleast_1d(np.poly(signal.buttap(order)[1])).real[::-1], (0, MAX_ORDER - order))
        for order in range(MAX_ORDER + 1)
    ],
    np.float32,
)


def _butterworth(order: np.ndarray, relative_hz: np.ndarray) -> np.ndarray:
    """The low-pass response of each row's `order` at [rows, frequencies], given over the cut-off."""
    s = 1j * relative_hz.astype(np.float32)
    return 1 / np.polynomial.polynomial.polyval(s, _DENOMINATORS[order].T[..., None], tensor=False)


def high_pass(order: np.ndarray, cut_hz: np.ndarray, hz: np.ndarray) -> np.ndarray:
    """[rows, frequencies]: the causal response, for an `order` and a `cut_hz` a row."""
    return _butterworth(order, -cut_hz[:, None] / np.maximum(hz, 1e-3))


def low_pass(order: np.ndarray, cut_hz: np.ndarray, hz: np.ndarray) -> np.ndarray:
    """The same without its plain delay, which `prepare` would take out when it aligns the ABP."""
    relative_hz = (hz / cut_hz[:, None]).astype(np.float32)
    delay_rad = _DENOMINATORS[order, 1:2] * relative_hz
    return _butterworth(order, relative_hz) * (np.cos(delay_rad) + 1j * np.sin(delay_rad))


def _random_responses(rows: int, hz: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    def orders(share: float) -> np.ndarray:
        return rng.integers(1, MAX_ORDER + 1, rows) * (rng.random(rows) < share)

    response = high_pass(orders(HIGH_PASS_SHARE), rng.uniform(*HIGH_PASS_HZ, rows), hz)
    response *= low_pass(orders(LOW_PASS_SHARE), rng.uniform(*LOW_PASS_HZ, rows), hz)
    causal = rng.random((rows, 1)) < CAUSAL_SHARE
    return np.where(causal, response, response * response.conj())


def through_random_filters(ppg: np.ndarray, fs: float, rng: np.random.Generator) -> np.ndarray:
    """[rows, windows, samples], with the windows of each row through one chain."""
    samples = ppg.shape[-1]
    # The FFT joins a window's end to its start, and a step there would ring.
    level = ppg - (ppg[..., -1:] - ppg[..., :1]) * np.linspace(-0.5, 0.5, samples, dtype=np.float32)
    response = _random_responses(len(ppg), fft.rfftfreq(samples, 1 / fs), rng)
    return fft.irfft(fft.rfft(level) * response[:, None], samples).astype(np.float32)
