"""Operators that only move elements. Most give views, and cost nothing."""

from itertools import pairwise

import numpy as np

from bp_unet.deploy.c.function import Function
from bp_unet.deploy.c.operators.node import Node, Operator, require
from bp_unet.deploy.c.tensors import Tensor, number


def _slice(node: Node) -> Tensor:
    starts, stops = node.constant(1), node.constant(2)
    axes, steps = node.constant(3, range(len(starts))), node.constant(4, [1] * len(starts))
    x = node.tensor()
    for axis, start, stop, step in zip(axes, starts, stops, steps, strict=True):
        x = node.function.take(x, int(axis), slice(int(start), int(stop), int(step)))
    return x


def split(node: Node, parts: int) -> list[Tensor]:
    x, axis = node.tensor(), node.settings.get("axis", 0)
    lengths = node.constant(1, [x.shape[axis] // parts] * parts)
    edges = [0, *np.cumsum(lengths).tolist()]
    return [node.function.take(x, axis, slice(start, stop)) for start, stop in pairwise(edges)]


def _gather(node: Node) -> Tensor:
    index = node.constant(1)
    require(index.size == 1)
    taken = node.function.take(node.tensor(), node.settings.get("axis", 0), index.item())
    return node.function.reshape(taken, node.shape)


def _resize(node: Node) -> Tensor:
    """Only the plain repeating of each sample."""
    x, function = node.tensor(), node.function
    modes = [node.settings.get(key) for key in ("mode", "coordinate_transformation_mode", "nearest_mode")]
    repeats, left_over = divmod(node.shape[-1], x.shape[-1])
    require(modes == [b"nearest", b"asymmetric", b"floor"])
    require(x.shape[:-1] == node.shape[:-1] and not left_over)
    repeated = function.broadcast(function.reshape(x, (*x.shape, 1)), (*x.shape, repeats))
    return function.reshape(repeated, node.shape)


def padded(function: Function, x: Tensor, axis: int, before: int, after: int, fill: float | bytes) -> Tensor:
    """`fill` is a number, b"edge" or b"reflect"."""

    def margin(count: int, end: int, mirrored: slice) -> Tensor:
        shape = (*x.shape[:axis], count, *x.shape[axis + 1 :])
        if not isinstance(fill, bytes):
            return number(fill, shape)
        if fill == b"reflect":
            return function.take(x, axis, mirrored)
        outermost = function.take(x, axis, slice(end, end + 1))
        return function.move(outermost, lambda values: np.broadcast_to(values, shape))

    last = x.shape[axis] - 1
    front = margin(before, 0, slice(before, 0, -1))
    back = margin(after, last, slice(-2, -2 - after, -1))
    return function.concatenate([front, x, back], axis)


def _pad(node: Node) -> Tensor:
    x, pads, mode = node.tensor(), node.constant(1).reshape(2, -1), node.settings.get("mode", b"constant")
    require(pads.min() >= 0)
    fill = float(node.constant(2, 0).item()) if mode == b"constant" else mode
    for axis, (before, after) in enumerate(pads.T.tolist()):
        x = padded(node.function, x, axis, before, after, fill)
    return x


def _reshape(node: Node) -> Tensor:
    return node.function.reshape(node.tensor(), node.shape)


def _transpose(node: Node) -> Tensor:
    return node.function.move(node.tensor(), lambda x: x.transpose(node.settings.get("perm")))


REARRANGING_OPERATORS: dict[str, Operator] = {
    **dict.fromkeys(("Flatten", "Identity", "Reshape", "Squeeze", "Unsqueeze"), _reshape),
    "Concat": lambda node: node.function.concatenate(node.tensors(), node.settings["axis"]),
    "Expand": lambda node: node.function.broadcast(node.tensor(), node.shape),
    "Gather": _gather,
    "Pad": _pad,
    "Resize": _resize,
    "Slice": _slice,
    "Transpose": _transpose,
}
