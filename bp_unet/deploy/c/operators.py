"""ONNX operators without weights, written with views, formulas and reductions. Truth is a float, 0 or 1."""

from collections.abc import Callable
from functools import partial, reduce
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from onnx import TensorProto

from bp_unet.deploy.c.function import Function
from bp_unet.deploy.c.loops import MAXIMUM, MINIMUM, SUM
from bp_unet.deploy.c.node import Node, require
from bp_unet.deploy.c.tensors import Tensor, number

# Comparisons are so turned that a NaN in the first operand passes through.
AT_LEAST = "{0} < {1} ? {1} : {0}"
AT_MOST = "{0} > {1} ? {1} : {0}"
RELU = "{0} < 0 ? 0 : {0}"
ELEMENTWISE = {
    "Abs": "fabsf({0})",
    "Add": "{0} + {1}",
    "And": "{0} * {1}",
    "Div": "{0} / {1}",
    "Equal": "{0} == {1}",
    "Exp": "expf({0})",
    "Greater": "{0} > {1}",
    "GreaterOrEqual": "{0} >= {1}",
    "IsNaN": "{0} != {0}",
    "Less": "{0} < {1}",
    "LessOrEqual": "{0} <= {1}",
    "Log": "logf({0})",
    "Mul": "{0} * {1}",
    "Neg": "-{0}",
    "Not": "1 - {0}",
    "Or": "{0} + {1} > 0",
    "Reciprocal": "1 / {0}",
    "Relu": RELU,
    "Sigmoid": "1 / (1 + expf(-{0}))",
    "Sqrt": "sqrtf({0})",
    "Sub": "{0} - {1}",
    "Tanh": "bp_tanh({0})",
    "Where": "{0} != 0 ? {1} : {2}",
}
# Floats of this size are whole numbers, so adding it rounds to the nearest, ties to even, without a call.
ROUNDING_SHIFT = 1.5 * 2**23


def _elementwise(node: Node) -> Tensor:
    return node.function.compute(ELEMENTWISE[node.operator], *node.tensors())


def _extreme(text: str, node: Node) -> Tensor:
    return reduce(partial(node.function.compute, text), node.tensors())


def _leaky_relu(node: Node) -> Tensor:
    return node.function.compute("{0} < 0 ? {1} * {0} : {0}", node.tensor(), node.settings.get("alpha", 0.01))


def _clip(node: Node) -> Tensor:
    x = node.tensor()
    for position, text in ((1, AT_LEAST), (2, AT_MOST)):
        if node.has(position):
            x = node.function.compute(text, x, node.tensor(position))
    return x


def _cast(node: Node) -> Tensor:
    require(node.settings["to"] == TensorProto.FLOAT)
    return node.tensor()


def _quantise(node: Node) -> Tensor:
    compute, step, zero = node.function.compute, node.constant(1), node.constant(2, np.uint8(0))
    require(step.size == 1)
    limits = np.iinfo(zero.dtype)
    counts = compute("{0} / {1}", node.tensor(), step.item())
    counts = compute(AT_MOST, compute(AT_LEAST, counts, limits.min - zero.item()), limits.max - zero.item())
    shifted = compute("{0} + {1}", counts, ROUNDING_SHIFT)
    return compute("{0} - {1}", shifted, ROUNDING_SHIFT - zero.item())


def _dequantise(node: Node) -> Tensor:
    step, zero = node.constant(1), node.constant(2, 0)
    require(step.size == 1)
    return node.function.compute("({0} - {1}) * {2}", node.tensor(), zero.item(), step.item())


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


def _reduce(node: Node) -> Tensor:
    x, function = node.tensor(), node.function
    axes = node.constant(1, node.settings.get("axes", range(len(x.shape)))).tolist()
    require(axes and not node.settings.get("noop_with_empty_axes"))
    if node.operator == "ReduceMean":
        return function.reshape(function.mean(x, axes), node.shape)
    reduction = {"ReduceSum": SUM, "ReduceMax": MAXIMUM, "ReduceMin": MINIMUM}[node.operator]
    return function.reshape(function.reduce(x, axes, reduction), node.shape)


def _over_time(x: Tensor) -> range:
    return range(2, len(x.shape))


def along_time(node: Node, key: str, default: int) -> int:
    """A sliding operator's setting for its last axis. Any other axis must be left alone."""
    *others, last = node.settings.get(key, [default])
    require(all(other == default for other in others))
    return last


def time_pads(node: Node) -> tuple[int, int]:
    mode = node.settings.get("auto_pad", b"NOTSET")
    if mode == b"SAME_UPPER":  # torch's padding="same"
        require("kernel_shape" in node.settings)
        reach = (along_time(node, "kernel_shape", 1) - 1) * along_time(node, "dilations", 1)
        require(along_time(node, "strides", 1) == 1)
        return reach // 2, reach - reach // 2
    require(mode in (b"NOTSET", b"VALID"))
    pads = np.reshape(node.settings.get("pads", [0, 0]), (2, -1))
    require(not pads[:, :-1].any())
    return int(pads[0, -1]), int(pads[1, -1])


def _pool(node: Node) -> Tensor:
    x, function, averages = node.tensor(), node.function, node.operator == "AveragePool"
    width, stride, pads = along_time(node, "kernel_shape", 1), along_time(node, "strides", 1), time_pads(node)
    require(along_time(node, "dilations", 1) == 1 and not node.settings.get("ceil_mode"))
    require(not averages or not any(pads) or node.settings.get("count_include_pad"))
    x = padded(function, x, len(x.shape) - 1, *pads, 0.0 if averages else -np.inf)
    if stride < width:
        x = function.in_memory(x)  # or each sample would be computed for every window that holds it
    windows = function.move(x, lambda values: sliding_window_view(values, width, -1)[..., ::stride, :])
    pooled = function.mean(windows, [-1]) if averages else function.reduce(windows, [-1], MAXIMUM)
    return function.reshape(pooled, node.shape)


def _scaled_by_channel(node: Node, x: Tensor, scale: np.ndarray, shift: np.ndarray) -> Tensor:
    shape = (-1, *[1] * len(_over_time(x)))
    constants = [node.function.constant(values.reshape(shape)) for values in (scale, shift)]
    return node.function.compute("{0} * {1} + {2}", x, *constants)


def _batch_norm(node: Node) -> Tensor:
    gain, bias, mean, variance = (node.constant(position).astype(float) for position in range(1, 5))
    scale = gain / np.sqrt(variance + node.settings.get("epsilon", 1e-5))
    return _scaled_by_channel(node, node.tensor(), scale, bias - mean * scale)


def _instance_norm(node: Node) -> Tensor:
    x, function = node.tensor(), node.function
    centred = function.compute("{0} - {1}", x, function.mean(x, _over_time(x)))
    variance = function.mean(function.compute("{0} * {0}", centred), _over_time(x))
    spread = function.compute("sqrtf({0} + {1})", variance, node.settings.get("epsilon", 1e-5))
    standardised = function.compute("{0} / {1}", centred, spread)
    return _scaled_by_channel(node, standardised, node.constant(1), node.constant(2))


def _softmax(node: Node) -> Tensor:
    function, axes = node.function, [node.settings.get("axis", -1)]
    x = function.in_memory(node.tensor())
    powers = function.store(function.compute("expf({0} - {1})", x, function.reduce(x, axes, MAXIMUM)))
    return function.compute("{0} / {1}", powers, function.reduce(powers, axes, SUM))


def _reshape(node: Node) -> Tensor:
    return node.function.reshape(node.tensor(), node.shape)


OPERATORS: dict[str, Callable[[Node], Tensor]] = {
    **dict.fromkeys(ELEMENTWISE, _elementwise),
    **dict.fromkeys(("Flatten", "Identity", "Reshape", "Squeeze", "Unsqueeze"), _reshape),
    **dict.fromkeys(("ReduceMax", "ReduceMean", "ReduceMin", "ReduceSum"), _reduce),
    **dict.fromkeys(("AveragePool", "MaxPool"), _pool),
    "BatchNormalization": _batch_norm,
    "Cast": _cast,
    "Clip": _clip,
    "Concat": lambda node: node.function.concatenate(node.tensors(), node.settings["axis"]),
    "DequantizeLinear": _dequantise,
    "Expand": lambda node: node.function.broadcast(node.tensor(), node.shape),
    "Gather": _gather,
    "GlobalAveragePool": lambda node: node.function.mean(node.tensor(), _over_time(node.tensor())),
    "InstanceNormalization": _instance_norm,
    "LeakyRelu": _leaky_relu,
    "Max": partial(_extreme, AT_LEAST),
    "Min": partial(_extreme, AT_MOST),
    "Pad": _pad,
    "QuantizeLinear": _quantise,
    "Resize": _resize,
    "Slice": _slice,
    "Softmax": _softmax,
    "Transpose": lambda node: node.function.move(
        node.tensor(), lambda x: x.transpose(node.settings.get("perm"))
    ),
}
