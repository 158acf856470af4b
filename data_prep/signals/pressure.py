"""SBP, DBP, MAP and heart rate from a pressure wave: the one definition, for reference and estimate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from data_prep.errors import InputError
from data_prep.signals.beats import REFRACTORY_S, find_beats

MAP_METHODS = ("mean", "formula")


@dataclass(frozen=True)
class BeatPressures:
    """One entry a whole beat, foot to foot, in order of row and time."""

    rows: int
    row: np.ndarray
    foot: np.ndarray
    length_s: np.ndarray
    sbp: np.ndarray
    dbp: np.ndarray
    mean: np.ndarray

    @cached_property
    def _count(self) -> np.ndarray:
        """Of the beats in each row."""
        return np.bincount(self.row, minlength=self.rows)

    def average(self, values: np.ndarray) -> np.ndarray:
        """The mean of a per-beat quantity in each row; NaN where the row has no beat."""
        return np.bincount(self.row, values, self.rows) / np.where(self._count, self._count, np.nan)

    def largest(self, values: np.ndarray) -> np.ndarray:
        """The highest of a per-beat quantity in each row; NaN where the row has no beat."""
        highest = np.full(self.rows, np.nan)
        has_beats, first_beat = self._count > 0, self._count.cumsum() - self._count
        highest[has_beats] = np.maximum.reduceat(values, first_beat[has_beats])
        return highest

    def smallest(self, values: np.ndarray) -> np.ndarray:
        return -self.largest(-values)

    def by_window(self, map_method: str = "mean") -> np.ndarray:
        if map_method not in MAP_METHODS:
            raise InputError(f"map_method is {map_method!r}. Use one of: {', '.join(MAP_METHODS)}.")
        sbp, dbp = self.average(self.sbp), self.average(self.dbp)
        mean = self.average(self.mean) if map_method == "mean" else (sbp + 2 * dbp) / 3
        return np.stack([sbp, dbp, mean, 60 / self.average(self.length_s)], axis=1)


def beat_pressures(
    abp: np.ndarray, fs: float, refractory_s: np.ndarray | float = REFRACTORY_S
) -> BeatPressures:
    """Measure each whole beat of `abp` [rows, samples]. A row with an invalid sample has none."""
    abp = np.ascontiguousarray(np.atleast_2d(abp), dtype=np.float32)
    finite = np.isfinite(abp).all(axis=1, keepdims=True)
    if not finite.all():
        abp = np.where(finite, abp, np.float32(0))
    beats = find_beats(abp, fs, refractory_s)
    whole, flat = beats.whole, abp.ravel()
    feet = beats.row * abp.shape[1] + beats.foot
    samples = np.maximum(feet[whole + 1] - feet[whole], 1)
    return BeatPressures(
        rows=len(abp),
        row=beats.row[whole],
        foot=beats.foot[whole],
        length_s=(beats.upstroke[whole + 1] - beats.upstroke[whole]) / fs,
        sbp=np.maximum.reduceat(flat, feet)[whole],
        dbp=flat[feet[whole]],
        mean=np.add.reduceat(flat, feet)[whole] / samples,
    )


def window_pressures(abp: np.ndarray, fs: float, map_method: str = "mean") -> np.ndarray:
    """[rows, 4]: SBP, DBP and MAP in mmHg and beats a minute, averaged over each row's whole beats.

    SBP is a beat's maximum and DBP the pressure at its foot. MAP is its mean, or (SBP + 2 DBP) / 3 with
    `map_method="formula"`. A row with no whole beat is NaN.
    """
    return beat_pressures(abp, fs).by_window(map_method)
