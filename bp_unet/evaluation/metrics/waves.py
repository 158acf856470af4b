"""How close the estimated waves came, gathered as they pass so that none need be kept but a few examples."""

from dataclasses import dataclass

import numpy as np

_EXAMPLE_POOL = 400
_BLOCK = 64  # waves that fit in the processor's cache


@dataclass(frozen=True)
class WaveExample:
    position: int  # among the comparison's windows
    estimate: np.ndarray
    reference: np.ndarray


def _compare(estimate: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """[3, waves]: MAE, mean squared error and correlation."""
    error = estimate - reference
    x, y = (wave - wave.mean(axis=1, keepdims=True) for wave in (estimate, reference))
    r = np.vecdot(x, y) / np.maximum(np.sqrt(np.vecdot(x, x) * np.vecdot(y, y)), 1e-6)
    return np.stack([np.abs(error).mean(axis=1), np.vecdot(error, error) / error.shape[1], r.clip(-1, 1)])


class WaveScores:
    """MAE, mean squared error and correlation of each window's wave."""

    def __init__(self, windows: int, fs: float) -> None:
        self.fs = fs
        self.mae, self.mse, self.r = np.full((3, windows), np.nan)
        self._step = max(1, windows // _EXAMPLE_POOL)
        self._pool: list[WaveExample] = []

    def add(
        self, positions: np.ndarray, estimate: np.ndarray, reference: np.ndarray, naive_map: np.ndarray
    ) -> None:
        """A window with no wave is scored as a flat line at the naive MAP, whose correlation is zero."""
        drawn = np.isfinite(estimate).all(axis=1)
        if not drawn.all():
            estimate = np.where(drawn[:, None], estimate, naive_map[:, None].astype(np.float32))
        blocks = (slice(first, first + _BLOCK) for first in range(0, len(positions), _BLOCK))
        mae, mse, r = np.hstack([_compare(estimate[block], reference[block]) for block in blocks])
        self.mae[positions], self.mse[positions], self.r[positions] = mae, mse, r * drawn

        rows = np.flatnonzero(drawn)
        if not len(rows):
            return
        keep = {rows[mae[rows].argmin()], rows[mae[rows].argmax()], *rows[positions[rows] % self._step == 0]}
        self._pool += [WaveExample(positions[i], estimate[i].copy(), reference[i].copy()) for i in keep]
        if len(self._pool) > 3 * _EXAMPLE_POOL:
            ranked = sorted(self._pool, key=lambda example: self.mae[example.position])
            spaced = [example for example in ranked[1:-1] if example.position % self._step == 0]
            self._pool = [ranked[0], *spaced, ranked[-1]]

    def summary(self) -> dict[str, float]:
        return {
            "mae": float(self.mae.mean()),
            "rmse": float(np.sqrt(self.mse.mean())),
            "r": float(self.r.mean()),
            "r_median": float(np.median(self.r)),
        }

    def examples(self) -> dict[str, WaveExample]:
        """The best and worst drawn waves by MAE, and the kept one nearest to the median MAE."""
        if not self._pool:
            return {}
        errors = self.mae[[example.position for example in self._pool]]
        nearest = np.abs(errors - np.median(self.mae)).argmin()
        return {
            "median": self._pool[nearest],
            "best": self._pool[errors.argmin()],
            "worst": self._pool[errors.argmax()],
        }
