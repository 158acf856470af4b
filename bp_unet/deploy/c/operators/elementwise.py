"""Operators that work on each element by itself. They give formulas. Truth is a float, 0 or 1."""

from functools import partial, reduce

import numpy as np
from onnx import TensorProto

from bp_unet.deploy.c.operators.node import Node, Operator, require
from bp_unet.deploy.c.tensors import Tensor

# Comparisons are so turned that a NaN in the first operand passes through.
AT_LEAST = "{0} < {1} ? {1} : {0}"
AT_MOST = "{0} > {1} ? {1} : {0}"
EXPRESSIONS = {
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
    "Relu": "{0} < 0 ? 0 : {0}",
    "Sigmoid": "1 / (1 + expf(-{0}))",
    "Sqrt": "sqrtf({0})",
    "Sub": "{0} - {1}",
    "Tanh": "bp_tanh({0})",
    "Where": "{0} != 0 ? {1} : {2}",
}
# Floats of this size are whole numbers, so adding it rounds to the nearest, ties to even, without a call.
ROUNDING_SHIFT = 1.5 * 2**23


def _elementwise(node: Node) -> Tensor:
    return node.function.compute(EXPRESSIONS[node.operator], *node.tensors())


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


ELEMENTWISE_OPERATORS: dict[str, Operator] = {
    **dict.fromkeys(EXPRESSIONS, _elementwise),
    "Cast": _cast,
    "Clip": _clip,
    "DequantizeLinear": _dequantise,
    "LeakyRelu": _leaky_relu,
    "Max": partial(_extreme, AT_LEAST),
    "Min": partial(_extreme, AT_MOST),
    "QuantizeLinear": _quantise,
}
