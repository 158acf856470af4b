"""What the fitted baselines share: whom they may learn from, and a regression that minimises MAE."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

ENOUGH_SUBJECTS = 10  # to learn from the training split alone
FOLDS = 5
_MOST_GIVEN_FOLDS = 10  # more, as in leave-one-out, are merged
_REWEIGHTINGS = 20
_LEAST_RESIDUAL_MMHG = 0.5  # keeps an exact fit from getting endless weight


@dataclass(frozen=True)
class Lessons:
    """In each round a baseline answers for some subjects, and learns from all the others."""

    pool: pd.DataFrame  # the windows to learn from
    rounds: list[pd.Index]  # identities
    words: str  # whom it was fitted on, for a note


def lessons(scored: pd.DataFrame, train: pd.DataFrame) -> Lessons:
    """The training subjects teach. If they are few, or folds are scored, so do the other scored subjects."""
    train = train[~train["identity"].isin(scored["identity"])]
    teachers = train["identity"].nunique()
    subjects = scored.drop_duplicates("identity")
    identities = pd.Index(subjects["identity"].astype(str))
    if "fold" in subjects and subjects["fold"].nunique() > 1:
        fold = subjects["fold"].to_numpy() % _MOST_GIVEN_FOLDS
    elif teachers < ENOUGH_SUBJECTS:
        fold = np.arange(len(subjects)) % FOLDS
    else:
        return Lessons(train, [identities], f"{teachers:,} training subjects")

    words = "the other scored subjects, fold by fold" + (f", and {teachers:,} more" if teachers else "")
    rounds = [identities[fold == number] for number in np.unique(fold)]
    return Lessons(pd.concat([train, scored]), rounds, words)


def least_absolute_fit(features: np.ndarray, target: np.ndarray, ridge: float | np.ndarray) -> np.ndarray:
    """The weights with the least absolute error, by reweighted ridge regression."""
    weights, penalty = np.zeros(features.shape[1]), ridge * np.eye(features.shape[1])
    for _ in range(_REWEIGHTINGS):
        weighted = features.T / np.maximum(np.abs(target - features @ weights), _LEAST_RESIDUAL_MMHG)
        weights = np.linalg.solve(weighted @ features + penalty, weighted @ target)
    return weights
