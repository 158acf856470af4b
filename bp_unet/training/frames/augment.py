"""Random changes that another sensor, moment or person could have made to a PPG and its cuff readings."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np
from scipy import fft

from bp_unet.training.frames.filter_chains import through_random_filters
from data_prep.errors import InputError

BAND_CENTRES_HZ = np.array([0.5, 1.0, 2.0, 4.0, 8.0, 16.0])  # octaves that span a pulse's harmonics
LOW_RATES_HZ = (25.0, 64.0)  # of common wearables
ROLL_OFF_SHARE = 0.3  # of the band below a slow sensor's Nyquist rate, over which its gain falls to 0
WANDER_HZ = (0.05, 0.35)  # vasomotion and breathing
QUANTISED_BITS = (5, 8)  # across the pulse's own range
GAIN_JUMP_SD = 1.0  # of the log of a jump in gain, so most are under threefold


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
    filter_share: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            value, is_share = getattr(self, field.name), field.name.endswith("_share")
            if not isinstance(value, int | float) or not 0 <= value <= (1 if is_share else np.inf):
                limits = "from 0 to 1" if is_share else "of 0 or more"
                raise InputError(f"augment.{field.name} is {value!r}. Give a number {limits}.")

    def speeds(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return np.exp(rng.uniform(-self.stretch, self.stretch, count))

    def sensor(self, ppg: np.ndarray, fs: float, rng: np.random.Generator) -> np.ndarray:
        """Change [batch, windows, samples]. The windows of one row come from one sensor."""
        ppg = ppg - ppg.mean(-1, keepdims=True)
        if self.filter_share:
            filtered = rng.random(len(ppg)) < self.filter_share
            ppg[filtered] = through_random_filters(ppg[filtered], fs, rng)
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

    def gain_jumps(self, ppg: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """In some rows of [batch, windows, samples], the sensor's gain changes between two windows."""
        rows, windows = ppg.shape[:2]
        jumps = rng.random((rows, 1)) < self.gain_jump_share
        past_jump = jumps & (np.arange(windows) >= rng.integers(1, windows, (rows, 1)))
        gain = np.exp(past_jump * rng.normal(0, GAIN_JUMP_SD, (rows, 1)))
        return ppg * gain[..., None].astype(np.float32)

    def personal_levels(
        self, dbp: np.ndarray, rng: np.random.Generator
    ) -> Callable[[np.ndarray], np.ndarray]:
        """A change of mmHg [batch, any, any] that scales each row's `dbp`, and apart from it what lies above.

        It is for a row's reference and readings alike. Without it, someone whose readings are always high
        is drawn toward the training average.
        """
        log_gains = self.personal_level * rng.uniform(-1, 1, (2, len(dbp), 1, 1))
        floor_gain, pulse_gain = np.exp(log_gains).astype(np.float32)
        floor = dbp[:, None, None]
        return lambda mmhg: floor * floor_gain + (mmhg - floor) * pulse_gain

    def cuff_errors(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        """mmHg [batch, readings, pressures]. Each row has a cuff of its own, and most cuffs are good."""
        sd_mmhg = self.cuff_noise_mmhg * rng.random((shape[0], 1, 1)) ** 2
        return (sd_mmhg * rng.standard_normal(shape)).astype(np.float32)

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
