"""How close the estimated waves came, gathered as they pass so that none need be kept but a few examples."""

from dataclasses import dataclass

import numpy as np

from bp_unet.evaluation.metrics.beat_changes import beat_correlations

_EXAMPLE_POOL = 400
_BEAT_WINDOWS = 5000  # about so many, evenly spaced, are cut into beats, which is the slow part
_WAVES_IN_CACHE = 64  # compared at a time
_FLAT_SD = 1e-12


@dataclass(frozen=True)
class WaveExample:
    position: int  # among the comparison's windows
    estimate: np.ndarray
    reference: np.ndarray


def _centred(waves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row minus its mean, and its SD."""
    centred = waves - waves[:, :1]  # so that a flat line comes to exactly zero, whatever its mean rounds to
    centred -= centred.mean(axis=1, keepdims=True)
    return centred, np.sqrt(np.vecdot(centred, centred) / waves.shape[1])[:, None]


def standardised(waves: np.ndarray) -> np.ndarray:
    """Each row with a mean of 0 and an SD of 1."""
    centred, sd = _centred(waves)
    return centred / np.maximum(sd, _FLAT_SD)


def _compare(estimate: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """[4, waves]: MAE, mean squared error, correlation, and MAE at the reference's own mean and SD."""
    samples, error = reference.shape[1], estimate - reference
    shape, (true_shape, true_sd) = standardised(estimate), _centred(reference)
    r = np.vecdot(shape, true_shape) / (samples * np.maximum(true_sd[:, 0], _FLAT_SD))
    shape_mae = np.abs(shape * true_sd - true_shape).mean(axis=1)
    return np.stack([np.abs(error).mean(axis=1), np.vecdot(error, error) / samples, r.clip(-1, 1), shape_mae])


def _median_of_known(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan


class WaveScores:
    """Each window's figures. They stay NaN for a window that has no ABP."""

    def __init__(self, windows: int, fs: float) -> None:
        self.fs = fs
        self.mae, self.mse, self.r, self.shape_mae = np.full((4, windows), np.nan)
        self._beat_r = np.full((2, windows), np.nan)
        self._beat_step = max(1, windows // _BEAT_WINDOWS)
        self._example_step = max(1, windows // _EXAMPLE_POOL)
        self._pool: list[WaveExample] = []

    def add(
        self, positions: np.ndarray, estimate: np.ndarray, reference: np.ndarray, naive_map: np.ndarray
    ) -> None:
        """A window with no wave is scored as a flat line at the naive MAP, whose correlations are zero."""
        drawn = np.isfinite(estimate).all(axis=1)
        if not drawn.all():
            estimate = np.where(drawn[:, None], estimate, naive_map[:, None].astype(np.float32))
        batches = (slice(at, at + _WAVES_IN_CACHE) for at in range(0, len(positions), _WAVES_IN_CACHE))
        mae, mse, r, shape_mae = np.hstack([_compare(estimate[rows], reference[rows]) for rows in batches])
        self.mae[positions], self.mse[positions], self.r[positions] = mae, mse, r * drawn
        self.shape_mae[positions] = shape_mae

        if (cut := positions % self._beat_step == 0).any():
            self._beat_r[:, positions[cut]] = beat_correlations(estimate[cut], reference[cut], self.fs)
        if len(rows := np.flatnonzero(drawn & np.isfinite(mae))):
            spaced = rows[positions[rows] % self._example_step == 0]
            for row in {rows[mae[rows].argmin()], rows[mae[rows].argmax()], *spaced}:
                self._pool.append(WaveExample(positions[row], estimate[row].copy(), reference[row].copy()))
            self._thin_pool()

    def _thin_pool(self) -> None:
        """Keep the best, the worst, and the evenly spaced examples."""
        if len(self._pool) > 3 * _EXAMPLE_POOL:
            best, *others, worst = sorted(self._pool, key=lambda example: self.mae[example.position])
            spaced = [example for example in others if example.position % self._example_step == 0]
            self._pool = [best, *spaced, worst]

    def summary(self) -> dict[str, float]:
        known = np.isfinite(self.mae)
        return {
            "mae": float(self.mae[known].mean()),
            "rmse": float(np.sqrt(self.mse[known].mean())),
            "r": float(self.r[known].mean()),
            "r_median": _median_of_known(self.r),
            "shape_mae": float(self.shape_mae[known].mean()),
            "beat_sbp_r": _median_of_known(self._beat_r[0]),
            "beat_pp_r": _median_of_known(self._beat_r[1]),
        }

    def examples(self) -> dict[str, WaveExample]:
        """The best and worst drawn waves by MAE, and the kept one nearest to the median MAE."""
        if not self._pool:
            return {}
        errors = self.mae[[example.position for example in self._pool]]
        nearest = np.abs(errors - _median_of_known(self.mae)).argmin()
        return {
            "median": self._pool[nearest],
            "best": self._pool[errors.argmin()],
            "worst": self._pool[errors.argmax()],
        }
