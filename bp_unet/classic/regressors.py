"""Fitted regressors as plain arrays, and their arithmetic.

scikit-learn fits them but does not run them. Its objects change between versions, and its compiled code
trusts the indices in a tree, which a model file from elsewhere must not be allowed to choose.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.spatial.distance import cdist

MAX_DEPTH = 100
LEAF = -1
_BATCH = 256  # rows; bounds the [rows, trees] and [rows, support vectors] work arrays


@dataclass(frozen=True)
class Stage:
    """One fitted step of a method: a projection of its inputs, or a regressor."""

    # For each array: its kind of number (as in dtype.kind), then a name for each axis.
    LAYOUT: ClassVar[dict[str, str]] = {}

    def outputs(self, inputs: int) -> int:
        """How many columns this gives for `inputs` columns. Raises ValueError if its arrays disagree."""
        sizes = {"inputs": inputs}
        for name, layout in self.LAYOUT.items():
            array, (kind, *axes) = getattr(self, name), layout.split()
            if type(array) is not np.ndarray or array.dtype.kind != kind or array.ndim != len(axes):
                raise ValueError(f"{name} is not the array it should be")
            if any(
                sizes.setdefault(axis, size) != size for axis, size in zip(axes, array.shape, strict=True)
            ):
                raise ValueError(f"{name} has the wrong shape")
            if np.isnan(array).any():
                raise ValueError(f"{name} has missing values")
        return sizes.get("outputs", 1)

    def _apply(self, x: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """[rows, inputs] to [rows, outputs]."""
        return np.concatenate([self._apply(x[at : at + _BATCH]) for at in range(0, len(x), _BATCH)])


@dataclass(frozen=True)
class Projection(Stage):
    """Standardising or PCA. A missing value becomes the training mean."""

    LAYOUT: ClassVar = {"centre": "f inputs", "matrix": "f inputs outputs"}
    centre: np.ndarray
    matrix: np.ndarray

    def _apply(self, x: np.ndarray) -> np.ndarray:
        return np.nan_to_num(x - self.centre) @ self.matrix


@dataclass(frozen=True)
class Trees(Stage):
    """The mean of one or more trees, whose nodes are numbered in one sequence."""

    LAYOUT: ClassVar = {
        "roots": "i trees",
        "children": "i nodes sides",
        "feature": "i nodes",
        "threshold": "f nodes",
        "missing_left": "b nodes",
        "value": "f nodes",
    }
    roots: np.ndarray
    children: np.ndarray  # left and right; LEAF in a leaf
    feature: np.ndarray
    threshold: np.ndarray
    missing_left: np.ndarray
    value: np.ndarray

    def outputs(self, inputs: int) -> int:
        outputs, nodes = super().outputs(inputs), len(self.value)
        onward = (self.children > np.arange(nodes)[:, None]) & (self.children < nodes)
        if not (
            len(self.roots)
            and self.children.shape[1] == 2
            and ((self.roots >= 0) & (self.roots < nodes)).all()
            and (onward.all(axis=1) | (self.children == LEAF).all(axis=1)).all()
            and ((self.feature >= 0) & (self.feature < inputs)).all()
        ):
            raise ValueError("a tree points outside itself")
        return outputs

    def _leaves(self, x: np.ndarray) -> np.ndarray:
        x = x.astype(np.float32)  # as scikit-learn compares them
        node = np.tile(self.roots, (len(x), 1))
        for _ in range(MAX_DEPTH):
            seen = np.take_along_axis(x, self.feature[node], axis=1)
            left = np.where(np.isnan(seen), self.missing_left[node], seen <= self.threshold[node])
            child = self.children[node, 1 - left]
            if (child == LEAF).all():
                break
            node = np.where(child == LEAF, node, child)
        return self.value[node].astype(float)

    def _apply(self, x: np.ndarray) -> np.ndarray:
        return self._leaves(x).mean(axis=1, keepdims=True)


@dataclass(frozen=True)
class BoostedTrees(Trees):
    """AdaBoost.R2: the weighted median of the trees."""

    LAYOUT: ClassVar = {**Trees.LAYOUT, "weights": "f trees"}
    weights: np.ndarray

    def _apply(self, x: np.ndarray) -> np.ndarray:
        leaves = self._leaves(x)
        order = leaves.argsort(axis=1)
        weight = self.weights[order].cumsum(axis=1)
        middle = (weight >= weight[:, -1:] / 2).argmax(axis=1, keepdims=True)
        return np.take_along_axis(leaves, np.take_along_axis(order, middle, axis=1), axis=1)


@dataclass(frozen=True)
class GaussianSvr(Stage):
    LAYOUT: ClassVar = {"vectors": "f vectors inputs", "weights": "f vectors", "gamma": "f", "bias": "f"}
    vectors: np.ndarray
    weights: np.ndarray
    gamma: np.ndarray
    bias: np.ndarray

    def _apply(self, x: np.ndarray) -> np.ndarray:
        likeness = np.exp(-self.gamma * cdist(x, self.vectors, "sqeuclidean"))
        return (likeness @ self.weights + self.bias)[:, None]


@dataclass(frozen=True)
class TanhNetwork(Stage):
    LAYOUT: ClassVar = {
        "hidden": "f inputs units",
        "hidden_bias": "f units",
        "weights": "f units outputs",
        "bias": "f outputs",
    }
    hidden: np.ndarray
    hidden_bias: np.ndarray
    weights: np.ndarray
    bias: np.ndarray

    def _apply(self, x: np.ndarray) -> np.ndarray:
        return np.tanh(x @ self.hidden + self.hidden_bias) @ self.weights + self.bias


STAGES: dict[str, type[Stage]] = {
    stage.__name__: stage for stage in (Projection, Trees, BoostedTrees, GaussianSvr, TanhNetwork)
}
