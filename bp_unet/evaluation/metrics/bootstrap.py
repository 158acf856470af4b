"""95 % intervals from resampling subjects, since the windows of one subject are far from independent."""

import numpy as np
from scipy.special import ndtr, stdtrit

DRAWS = 2000
MIN_SUBJECTS = 5  # with fewer, resamples are too alike to show the spread between people
_MAX_UNITS = 2000


class SubjectBootstrap:
    """One fixed set of resamples, so that the draws of two models pair up."""

    def __init__(self, subjects: int) -> None:
        rng = np.random.default_rng(0)
        self.subjects = subjects
        # Random groups of subjects are as independent as subjects, and bound the work.
        units = min(subjects, _MAX_UNITS)
        self._unit = rng.permutation(subjects) % units
        self._counts = rng.multinomial(units, np.full(units, 1 / units), DRAWS).astype(float)

    def draws(self, sums: np.ndarray) -> np.ndarray:
        """Totals [quantities, DRAWS] of the per-subject `sums` [quantities, subjects] over each resample."""
        return np.stack([np.bincount(self._unit, row) for row in sums]) @ self._counts.T

    def interval(self, draws: np.ndarray, subjects: int | None = None) -> list[float] | None:
        """Percentiles, widened as Student's t is: the plain 2.5 and 97.5 are too narrow for few subjects."""
        n, draws = self.subjects if subjects is None else subjects, draws[np.isfinite(draws)]
        if n < MIN_SUBJECTS or len(draws) < DRAWS // 2:
            return None
        tail = ndtr(-np.sqrt(n / (n - 1)) * stdtrit(n - 1, 0.975))
        return np.quantile(draws, [tail, 1 - tail]).tolist()
