"""The fixed set of changes behind `evaluate --stress`: what ordinary sensors do to a PPG."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy  # loads scipy.signal, which is slow to import, only under --stress

from data_prep.signals.resample import resample

RUN_IN_S = 8.0  # before and after a frame, for the slowest change here to settle
BUTTERWORTH_ORDER = 2
SLOW_SENSOR_HZ = 25.0
BITS, RANGE_IN_USE = 8, 0.25  # a sensor leaves room for movement, so the pulse fills only part of its range
NOISE_SHARE = 0.05  # of the pulse's SD
PULSE_ABOVE_HZ = 0.5
GAIN_FOLLOWS_S = 2.0  # the time constant of the automatic gain

Apply = Callable[[np.ndarray, float, np.random.Generator], np.ndarray]  # PPG, its rate, and a source of noise


@dataclass(frozen=True)
class Change:
    words: str
    apply: Apply


@cache
def _butterworth(kind: str, edges_hz: float | tuple[float, float], fs: float) -> np.ndarray:
    return scipy.signal.butter(BUTTERWORTH_ORDER, edges_hz, kind, fs=fs, output="sos")


def _filter(kind: str, edges_hz: float | tuple[float, float], zero_phase: bool = False) -> Change:
    def apply(ppg: np.ndarray, fs: float, _: np.random.Generator) -> np.ndarray:
        sections = _butterworth(kind, edges_hz, fs)
        forward = scipy.signal.sosfilt(sections, ppg)
        return scipy.signal.sosfilt(sections, forward[::-1])[::-1] if zero_phase else forward

    edges = "-".join(f"{edge:g}" for edge in np.atleast_1d(edges_hz))
    name = kind.replace("pass", "-pass")
    return Change(f"{name} {edges} Hz, {'zero-phase' if zero_phase else 'causal'}", apply)


def _pulse(ppg: np.ndarray, fs: float) -> np.ndarray:
    """The PPG without its baseline."""
    return scipy.signal.sosfilt(_butterworth("highpass", PULSE_ABOVE_HZ, fs), ppg)


def _slow_sensor(ppg: np.ndarray, fs: float, _: np.random.Generator) -> np.ndarray:
    """Sampled with no anti-alias filter, and brought back to the model's rate as `predict` would."""
    step = round(fs / SLOW_SENSOR_HZ)
    return resample(ppg[::step], fs / step, fs)


def _few_bits(ppg: np.ndarray, fs: float, _: np.random.Generator) -> np.ndarray:
    step = np.ptp(ppg) / (RANGE_IN_USE * 2**BITS)
    return np.round(ppg / step) * step


def _noise(ppg: np.ndarray, fs: float, rng: np.random.Generator) -> np.ndarray:
    return ppg + rng.normal(0, NOISE_SHARE * _pulse(ppg, fs).std(), len(ppg))


def _automatic_gain(ppg: np.ndarray, fs: float, _: np.random.Generator) -> np.ndarray:
    """The gain holds the pulse's recent power constant."""
    power, memory = _pulse(ppg, fs) ** 2, np.exp(-1 / (GAIN_FOLLOWS_S * fs))
    recent, _ = scipy.signal.lfilter([1 - memory], [1, -memory], power, zi=[memory * power.mean()])
    return (ppg - ppg.mean()) / np.sqrt(recent)


CHANGES = {
    "unchanged": Change("unchanged", lambda ppg, *_: ppg),
    "high_pass_0.5_causal": _filter("highpass", 0.5),
    "high_pass_0.8_causal": _filter("highpass", 0.8),
    "high_pass_0.8_zero_phase": _filter("highpass", 0.8, zero_phase=True),
    "low_pass_8_causal": _filter("lowpass", 8),
    "low_pass_8_zero_phase": _filter("lowpass", 8, zero_phase=True),
    "low_pass_5_causal": _filter("lowpass", 5),
    "band_pass_causal": _filter("bandpass", (0.5, 8)),
    "band_pass_zero_phase": _filter("bandpass", (0.5, 8), zero_phase=True),
    "sensor_25_hz": Change(f"a {SLOW_SENSOR_HZ:g} Hz sensor", _slow_sensor),
    "8_bits": Change(f"{BITS} bits, {100 * RANGE_IN_USE:g} % of the range in use", _few_bits),
    "noise": Change(f"white noise, {100 * NOISE_SHARE:g} % of the pulse's SD", _noise),
    "automatic_gain": Change("automatic gain", _automatic_gain),
}
