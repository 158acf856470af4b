"""From an ONNX graph to the steps of a C function that computes one window."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from onnx import ModelProto, NodeProto

from bp_unet.deploy.c.function import SMALL_LENGTH, Function
from bp_unet.deploy.c.library import Library
from bp_unet.deploy.c.operators.convolution import convolution, matrix_product
from bp_unet.deploy.c.operators.elementwise import ELEMENTWISE_OPERATORS, EXPRESSIONS
from bp_unet.deploy.c.operators.fallback import fallback
from bp_unet.deploy.c.operators.lstm import lstm
from bp_unet.deploy.c.operators.node import Node, Unsupported, require
from bp_unet.deploy.c.operators.rearranging import REARRANGING_OPERATORS, split
from bp_unet.deploy.c.operators.reductions import REDUCING_OPERATORS
from bp_unet.deploy.c.tensors import Array, Formula, Home, Tensor, View, arrays_read, parts, size
from bp_unet.deploy.graph import attributes, constants, fold_constants
from bp_unet.deploy.runtime import every_tensor

OPERATORS = ELEMENTWISE_OPERATORS | REARRANGING_OPERATORS | REDUCING_OPERATORS
LAYERS = {"Conv": convolution, "Gemm": matrix_product, "MatMul": matrix_product}
MAX_PARTS_REPEATED = 24  # of a formula that is computed again for each of its readers
MAX_PARTS = 200  # of any formula, which bounds the registers and the recursion that it needs


def _worth_storing(tensor: Tensor, readers: int) -> bool:
    """A large formula of one array is cheaper to compute for each reader than to keep in memory."""
    if not isinstance(tensor, Formula):
        return False
    count = len(list(parts(tensor)))
    if readers < 2:
        return count > MAX_PARTS
    large_arrays = sum(array.length >= SMALL_LENGTH for array in arrays_read(tensor))
    return size(tensor) < SMALL_LENGTH or large_arrays > 1 or count > MAX_PARTS_REPEATED


class _Translation:
    def __init__(self, model: ModelProto, library: Library) -> None:
        graph = model.graph
        self.function = Function(library)
        self.examples = every_tensor(model)
        self.constants = constants(model)
        self.steps_of_int8: dict[str, np.ndarray] = {}
        self.tensors: dict[str, Tensor] = {value.name: self.argument(value.name) for value in graph.input}
        self.readers = Counter(name for node in graph.node for name in set(node.input))
        self.readers.update(value.name for value in graph.output)
        # By its input: the output of each ReLU that is its input's only reader.
        self.lone_relus = {
            node.input[0]: node.output[0]
            for node in graph.node
            if node.op_type == "Relu" and self.readers[node.input[0]] == 1
        }

    def argument(self, name: str) -> View:
        example = self.examples[name]
        return View.whole(Array(name, example.size, Home.ARGUMENT), example.shape)

    def tensor(self, name: str) -> Tensor:
        return self.function.constant(self.constants[name]) if name in self.constants else self.tensors[name]

    def add(self, proto: NodeProto) -> None:
        if proto.output[0] in self.tensors:  # a ReLU that its layer has done
            return
        if proto.op_type == "DequantizeLinear" and proto.input[0] in self.constants:
            self._note_int8_weights(proto)
            return
        self.function.title = proto.op_type
        node = Node(
            operator=proto.op_type,
            settings=attributes(proto),
            inputs=list(proto.input),
            shape=self.examples[proto.output[0]].shape if proto.output[0] else (),
            function=self.function,
            tensor_named=self.tensor,
            constants=self.constants,
            steps_of_int8=self.steps_of_int8,
        )
        for name, tensor in self._results(proto, node).items():
            if tensor is not None:
                stored = _worth_storing(tensor, self.readers[name])
                self.tensors[name] = self.function.store(tensor) if stored else tensor

    def _note_int8_weights(self, proto: NodeProto) -> None:
        name, (counts, steps, *zero) = proto.output[0], (self.constants[x] for x in proto.input if x)
        self.constants[name] = self.examples[name]
        by_channel = steps.size == 1 or attributes(proto).get("axis") == 0
        if counts.dtype == np.int8 and by_channel and not np.any(zero):
            self.steps_of_int8[name] = steps

    def _results(self, proto: NodeProto, node: Node) -> dict[str, Tensor | None]:
        name = proto.output[0]
        with suppress(Unsupported):
            require(name)
            if node.operator == "LSTM":
                return dict(zip(proto.output, lstm(node), strict=False))
            if node.operator == "Split":
                return dict(zip(proto.output, split(node, len(proto.output)), strict=True))
            require(len(proto.output) == 1)
            if node.operator in LAYERS:
                result = LAYERS[node.operator](replace(node, relu=name in self.lone_relus))
                return {self.lone_relus.get(name, name): result}
            require(node.operator in OPERATORS)
            is_arithmetic = node.operator in EXPRESSIONS or node.operator == "ReduceMean"
            in_integers = self.examples[name].dtype.kind in "iu"  # which do not divide as floats do
            require(not (is_arithmetic and in_integers))
            return {name: OPERATORS[node.operator](node)}
        return dict(zip(proto.output, fallback(proto, node, self.examples), strict=True))

    def output(self, name: str) -> Array:
        self.function.title = f"The output {name}"
        tensor = self.tensor(name)
        if any(array.home is Home.ARGUMENT for array in arrays_read(tensor)):
            tensor = self.function.store(tensor)  # so that the caller may give an input's array for it
        return self.function.store(tensor, self.argument(name)).array


def translate(model: ModelProto, library: Library) -> tuple[Function, Sequence[Array]]:
    """The function's steps and its outputs. Its arguments are named as the graph's inputs and outputs."""
    model = fold_constants(model, batch=1)
    translation = _Translation(model, library)
    for node in model.graph.node:
        translation.add(node)
    return translation.function, [translation.output(value.name) for value in model.graph.output]
