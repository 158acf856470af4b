"""Random changes that another sensor, or another moment, could have made to a PPG."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

BAND_CENTRES_HZ = np.array([0.5, 1.0, 2.0, 4.0, 8.0, 16.0])  # octaves that span a pulse's harmonics
LOW_RATES_HZ = (25.0, 64.0)  # of common wearables
ROLL_OFF_SHARE = 0.3  # of the band below a slow sensor's Nyquist rate, over which its gain falls to 0
WANDER_HZ = (0.05, 0.35)  # vasomotion and breathing
QUANTISED_BITS = (5, 8)  # across the pulse's own range


def stretch_rows(rows: np.ndarray, speeds: np.ndarray, samples: int) -> np.ndarray:
    """Read `samples` from each of [batch, channels, length] at its own speed, interpolating linearly."""
    at = np.arange(samples, dtype=np.float32) * speeds.astype(np.float32)[:, None, None]
    left = np.minimum(at.astype(np.int64), rows.shape[-1] - 2)
    flat = left + (np.arange(rows.shape[0] * rows.shape[1]) * rows.shape[2]).reshape(*rows.shape[:2], 1)
    before, after = rows.take(flat), rows.take(flat + 1)
    return before + (after - before) * (at - left).astype(np.float32)


def _slow_waves(shape: tuple[int, ...], fs: float, rng: np.random.Generator) -> np.ndarray:
    """A sine for each window, of random rate and phase, and of a height up to 1."""
    time_s = np.arange(shape[-1], dtype=np.float32) / fs
    place, turn, height = rng.random((3, *shape[:2], 1), np.float32)
    hz = WANDER_HZ[0] + (WANDER_HZ[1] - WANDER_HZ[0]) * place
    return height * np.sin(2 * np.pi * (hz * time_s + turn))


def _quantised(ppg: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    levels = 2 ** rng.uniform(*QUANTISED_BITS, (len(ppg), 1, 1))
    step = np.ptp(ppg, axis=-1, keepdims=True) / levels + 1e-30
    return np.round(ppg / step) * step


@dataclass(frozen=True)
class Augmentation:
    """See conf/augment/standard.yaml. The stretch is applied when cropping, since ABP shares it."""

    stretch: float = 0.0
    equalise_db: float = 0.0
    phase_rad: float = 0.0
    noise: float = 0.0
    wander: float = 0.0
    quantise_share: float = 0.0
    low_rate_share: float = 0.0
    cuff_noise_mmhg: float = 0.0
    gain_jump_share: float = 0.0
    personal_level: float = 0.0

    def speeds(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return np.exp(rng.uniform(-self.stretch, self.stretch, count))

    def sensor(self, ppg: np.ndarray, fs: float, rng: np.random.Generator) -> np.ndarray:
        """Change [batch, windows, samples]. The windows of one row come from one sensor."""
        ppg = ppg - ppg.mean(-1, keepdims=True)
        if self.equalise_db or self.phase_rad or self.low_rate_share:
            hz = fft.rfftfreq(ppg.shape[-1], 1 / fs)
            response = self._equaliser(len(ppg), hz, rng) * self._low_rate(len(ppg), hz, rng)
            ppg = fft.irfft(fft.rfft(ppg) * response[:, None], ppg.shape[-1])
        sd = ppg.std(-1, keepdims=True)
        if self.wander:
            ppg += sd * self.wander * _slow_waves(ppg.shape, fs, rng)
        if self.noise:
            strength = self.noise * rng.random(sd.shape, np.float32)
            ppg += sd * strength * rng.standard_normal(ppg.shape, np.float32)
        coarse = rng.random(len(ppg)) < self.quantise_share
        if coarse.any():
            ppg[coarse] = _quantised(ppg[coarse], rng)
        return ppg

    def _equaliser(self, rows: int, hz: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """[rows, frequencies]: a random gain and phase at each band's centre, interpolated between them."""
        octaves, centres = np.log2(np.maximum(hz, 1e-3)), np.log2(BAND_CENTRES_HZ)
        bands = np.array([np.interp(octaves, centres, row) for row in np.eye(len(centres))], np.float32)
        gain, phase = (2 * rng.random((2, rows, len(bands)), np.float32) - 1) @ bands
        phase *= self.phase_rad
        return 10 ** (gain * self.equalise_db / 20) * (np.cos(phase) + 1j * np.sin(phase))

    def _low_rate(self, rows: int, hz: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """[rows, frequencies]: for some rows, what is left after sampling at one of LOW_RATES_HZ."""
        gain = np.ones((rows, len(hz)), np.float32)
        slow = rng.random(rows) < self.low_rate_share
        nyquist_hz = rng.uniform(*LOW_RATES_HZ, (slow.sum(), 1)) / 2
        gain[slow] = np.clip((1 - hz / nyquist_hz) / ROLL_OFF_SHARE, 0, 1)
        return gain
