"""Linear regression that finds out for itself how far each group of inputs can be trusted.

A ridge penalty is a belief about how much of the target a group of inputs explains. One ridge is solved for
each combination of such beliefs, "nothing" among them, and the solutions are averaged by the evidence for
each, which is Bayesian model averaging. Few subjects give little evidence, so the prior decides, and it
favours the constant. There is nothing to tune, and no number of subjects at which the method changes.
The average of linear models is itself one, and fits in a single layer.

Only subjects are independent, so the evidence is taken from their means. The weights are fitted to every
row, which teaches them to ignore what varies from one window of a person to the next.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import linalg

# The variance that a group may explain, over the variance left unexplained, and the prior odds of each.
# Set on small samples of PPG-BP, with its true readings and with shuffled ones.
PRIOR_ODDS = {0.0: 1.0, 0.3: 0.4, 1.0: 0.3, 3.0: 0.3, 9.0: 0.2}
HALF_TRUST_SUBJECTS = 30  # at which those variances are halved: among few, good fits arise by chance
_NEGLIGIBLE_ODDS = 1e-3  # against the likeliest belief; such a ridge is not worth solving
_LEAST_VARIANCE = 1e-9  # keeps the evidence finite when every target is the same


@dataclass(frozen=True)
class LinearFit:
    weights: np.ndarray  # [inputs]
    bias: float

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return x @ self.weights + self.bias


def subject_shares(subjects: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """`weight`, scaled to add up to 1 over the rows of each subject."""
    subject = np.unique(subjects, return_inverse=True)[1]
    return weight / np.bincount(subject, weight)[subject]


def _subject_means(values: np.ndarray, subject: np.ndarray, share: np.ndarray) -> np.ndarray:
    means = np.zeros((subject.max() + 1, *values.shape[1:]))
    np.add.at(means, subject, (values.T * share).T)
    return means


def _ridge(xx: np.ndarray, xy: np.ndarray, prior_sd: np.ndarray) -> tuple[np.ndarray, float]:
    """The weights, from sums of products of centred data, and the log of how freely they could move."""
    factor = linalg.cho_factor(np.eye(len(prior_sd)) + prior_sd[:, None] * xx * prior_sd)
    return prior_sd * linalg.cho_solve(factor, prior_sd * xy), np.log(np.diag(factor[0])).sum()


def _log_evidences(x: np.ndarray, y: np.ndarray, prior_sds: np.ndarray) -> np.ndarray:
    """How likely the centred, independent rows are under each prior, whatever the size of the noise."""
    xx, xy = x.T @ x, y @ x
    evidences = []
    for prior_sd in prior_sds:
        weights, freedom = _ridge(xx, xy, prior_sd)
        unexplained = max(y @ y - weights @ xy, _LEAST_VARIANCE)
        evidences.append(-freedom - (len(y) - 1) / 2 * np.log(unexplained))
    return np.array(evidences)


def fit_linear(
    groups: Sequence[np.ndarray], y: np.ndarray, subjects: np.ndarray, weight: np.ndarray
) -> LinearFit:
    """Fit `y` [rows] on the columns of `groups`, each [rows, columns] with an SD of about 1.

    Every one of `subjects` counts the same, and `weight` shares that among their rows.
    """
    subject = np.unique(subjects, return_inverse=True)[1]
    share = subject_shares(subject, weight)
    x = np.hstack(groups)
    x_mean, y_mean = np.average(x, 0, share), np.average(y, 0, share)
    x, y = x - x_mean, y - y_mean

    sizes = np.array([group.shape[1] for group in groups if group.shape[1]])
    beliefs = list(product(PRIOR_ODDS, repeat=len(sizes)))
    trust = share.sum() / (share.sum() + HALF_TRUST_SUBJECTS)
    prior_sds = np.repeat(np.sqrt(trust * np.array(beliefs) / sizes), sizes, axis=1)
    log_odds = np.log([[PRIOR_ODDS[strength] for strength in belief] for belief in beliefs]).sum(axis=1)
    log_odds += _log_evidences(
        _subject_means(x, subject, share), _subject_means(y, subject, share), prior_sds
    )
    odds = np.exp(log_odds - log_odds.max())

    likely = odds > _NEGLIGIBLE_ODDS
    xx, xy = (x.T * share) @ x, (y * share) @ x
    weights = np.average([_ridge(xx, xy, prior_sd)[0] for prior_sd in prior_sds[likely]], 0, odds[likely])
    return LinearFit(weights, float(y_mean - x_mean @ weights))
