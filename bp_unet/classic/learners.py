"""Fit regressors with scikit-learn and keep their arrays. `y` is [rows, 3]: SBP, DBP and MAP."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.decomposition import PCA
from sklearn.ensemble import AdaBoostRegressor, RandomForestRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor

from bp_unet.classic.regressors import (
    LEAF,
    MAX_DEPTH,
    BoostedTrees,
    GaussianSvr,
    Projection,
    Stage,
    TanhNetwork,
    Trees,
)

FOREST_FEATURE_SHARE = 1 / 3  # tried at each split (Brites, 2021)


def standardiser(x: np.ndarray) -> Projection:
    present = np.ma.masked_invalid(x)
    spread = present.std(axis=0).filled(0)
    return Projection(present.mean(axis=0).filled(0), np.diag(1 / np.where(spread > 0, spread, 1)))


def principal_components(x: np.ndarray, variance: float) -> Projection:
    pca = PCA(variance, svd_solver="covariance_eigh").fit(x)
    return Projection(pca.mean_, np.ascontiguousarray(pca.components_.T))


def tree_arrays(fitted: Sequence[DecisionTreeRegressor]) -> dict[str, np.ndarray]:
    trees = [estimator.tree_ for estimator in fitted]
    sizes = [tree.node_count for tree in trees]
    roots = np.cumsum([0, *sizes[:-1]])

    def joined(name: str) -> np.ndarray:
        return np.concatenate([getattr(tree, name) for tree in trees])

    children = np.stack([joined("children_left"), joined("children_right")], axis=1)
    return {
        "roots": roots.astype(np.int32),
        "children": np.where(children < 0, LEAF, children + np.repeat(roots, sizes)[:, None]).astype(
            np.int32
        ),
        "feature": np.maximum(joined("feature"), 0).astype(np.int32),
        # scikit-learn 1.6 can leave a threshold of NaN, which no value is below.
        "threshold": np.where(np.isnan(joined("threshold")), -np.inf, joined("threshold")),
        "missing_left": joined("missing_go_to_left").astype(bool),
        "value": joined("value")[:, 0, 0].astype(np.float32),
    }


def _svr(x: np.ndarray, y: np.ndarray, penalty: float) -> GaussianSvr:
    gamma = 1 / (x.var(axis=0).sum() or 1.0)
    centre, spread = y.mean(), y.std() or 1.0
    svr = SVR(C=penalty, gamma=gamma).fit(x, (y - centre) / spread)
    bias = np.array(centre + spread * svr.intercept_[0])
    return GaussianSvr(svr.support_vectors_, spread * svr.dual_coef_[0], np.array(gamma), bias)


def _tanh_network(x: np.ndarray, y: np.ndarray, settings: dict[str, Any], seed: int) -> TanhNetwork:
    centre, spread = y.mean(axis=0), np.maximum(y.std(axis=0), 1e-6)
    network = MLPRegressor(
        hidden_layer_sizes=(settings["hidden"],),
        activation="tanh",
        solver="lbfgs",
        alpha=settings["l2"],
        max_iter=settings["iterations"],
        random_state=seed,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # `iterations` is a budget, meant to be used up
        network.fit(x.astype(np.float32), ((y - centre) / spread).astype(np.float32))
    (hidden, weights), (hidden_bias, bias) = network.coefs_, network.intercepts_
    return TanhNetwork(hidden, hidden_bias, weights * spread, bias * spread + centre)


def _boosted(x: np.ndarray, y: np.ndarray, settings: dict[str, Any], seed: int) -> BoostedTrees:
    tree = DecisionTreeRegressor(
        min_samples_leaf=settings["leaf"], max_depth=settings["depth"], max_features="sqrt", random_state=seed
    )
    boost = AdaBoostRegressor(tree, n_estimators=settings["trees"], random_state=seed).fit(x, y)
    weights = boost.estimator_weights_[: len(boost.estimators_)]
    return BoostedTrees(**tree_arrays(boost.estimators_), weights=weights)


def fit_regressors(
    x: np.ndarray, y: np.ndarray, settings: dict[str, Any], seed: int
) -> tuple[list[Stage], np.ndarray | None]:
    """Regressors whose outputs, side by side, are the columns of `y`; and a forest's importances."""
    kind = settings["regressor"]
    if kind == "tanh":
        return [_tanh_network(x, y, settings, seed)], None
    if kind == "svr":
        return [_svr(x, column, settings["penalty"]) for column in y.T], None
    if kind == "adaboost":
        return [_boosted(x, column, settings, seed) for column in y.T], None
    growth = {"min_samples_leaf": settings["leaf"], "max_depth": MAX_DEPTH, "random_state": seed}
    if kind == "tree":
        trees = [DecisionTreeRegressor(**growth).fit(x, column) for column in y.T]
        return [Trees(**tree_arrays([tree])) for tree in trees], None
    forests = [
        RandomForestRegressor(settings["trees"], max_features=FOREST_FEATURE_SHARE, **growth).fit(x, column)
        for column in y.T
    ]
    importances = np.array([forest.feature_importances_ for forest in forests])
    return [Trees(**tree_arrays(forest.estimators_)) for forest in forests], importances
