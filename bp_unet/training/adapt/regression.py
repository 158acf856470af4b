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
from scipy import linalg, sparse

# The variance that a group may explain, over the variance left unexplained, and the prior odds of each.
# Set on small samples of PPG-BP, with its true readings and with shuffled ones.
PRIOR_ODDS = {0.0: 1.0, 0.3: 0.4, 1.0: 0.3, 3.0: 0.3, 9.0: 0.2}
HALF_TRUST_SUBJECTS = 30  # at which those variances are halved: among few, good fits arise by chance
_NEGLIGIBLE_ODDS = 0.01  # against the likeliest belief; such a ridge is not worth solving
_LEAST_MISFIT = 1e-9  # keeps the evidence finite when every target is the same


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
    return sparse.csr_array((share, (subject, np.arange(len(subject))))) @ values


def _log_evidences(x: np.ndarray, y: np.ndarray, sizes: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """How likely the centred, independent rows are under each belief, whatever the size of the noise.

    `x` holds groups of `sizes` columns, and `variances` [beliefs, groups] is the prior of a weight in each.
    """
    # A rotation changes no likelihood, and this one leaves no more rows than there are columns.
    rotated = np.linalg.qr(np.column_stack([x, y]), mode="r")
    *groups, target = np.hsplit(rotated, np.cumsum(sizes))
    kernels = np.array([group @ group.T for group in groups])
    evidences = []
    for belief in variances:
        root = np.linalg.cholesky(np.eye(len(target)) + np.tensordot(belief, kernels, 1))
        misfit = max(np.square(linalg.solve_triangular(root, target, lower=True)).sum(), _LEAST_MISFIT)
        flexibility = np.log(np.diag(root)).sum()
        evidences.append(-flexibility - (len(y) - 1) / 2 * np.log(misfit))
    return np.array(evidences)


def _ridge(xx: np.ndarray, xy: np.ndarray, prior_variance: np.ndarray) -> np.ndarray:
    """The weights, from sums of products of centred data. One whose prior variance is 0 stays 0."""
    weights, free = np.zeros(len(xy)), prior_variance > 0
    if free.any():
        penalised = xx[free][:, free] + np.diag(1 / prior_variance[free])
        weights[free] = linalg.cho_solve(linalg.cho_factor(penalised), xy[free])
    return weights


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
    variances = trust * np.array(beliefs) / sizes

    log_odds = np.log([[PRIOR_ODDS[strength] for strength in belief] for belief in beliefs]).sum(axis=1)
    x_of_subjects, y_of_subjects = _subject_means(x, subject, share), _subject_means(y, subject, share)
    log_odds += _log_evidences(x_of_subjects, y_of_subjects, sizes, variances)
    odds = np.exp(log_odds - log_odds.max())

    likely = odds > _NEGLIGIBLE_ODDS
    xx, xy = (x.T * share) @ x, (y * share) @ x
    solutions = [_ridge(xx, xy, np.repeat(belief, sizes)) for belief in variances[likely]]
    weights = np.average(solutions, 0, odds[likely])
    return LinearFit(weights, float(y_mean - x_mean @ weights))
