"""Operators that sum or compare many elements: means, pooling and normalisations."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bp_unet.deploy.c.loops import MAXIMUM, MINIMUM, SUM
from bp_unet.deploy.c.operators.node import Node, Operator, require
from bp_unet.deploy.c.operators.rearranging import padded
from bp_unet.deploy.c.tensors import Tensor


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


def _pool(node: Node) -> Tensor:
    x, function, averages = node.tensor(), node.function, node.operator == "AveragePool"
    width, stride, pads = node.along_time("kernel_shape", 1), node.along_time("strides", 1), node.time_pads()
    require(node.along_time("dilations", 1) == 1 and not node.settings.get("ceil_mode"))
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


REDUCING_OPERATORS: dict[str, Operator] = {
    **dict.fromkeys(("ReduceMax", "ReduceMean", "ReduceMin", "ReduceSum"), _reduce),
    **dict.fromkeys(("AveragePool", "MaxPool"), _pool),
    "BatchNormalization": _batch_norm,
    "GlobalAveragePool": lambda node: node.function.mean(node.tensor(), _over_time(node.tensor())),
    "InstanceNormalization": _instance_norm,
    "Softmax": _softmax,
}
