"""Any other operator, as the plain loops that emx-onnx-cgen writes for a graph of that one node."""

import re
from functools import cache
from typing import Any

import numpy as np
from onnx import ModelProto, NodeProto, TensorProto, ValueInfoProto, helper, numpy_helper

from bp_unet.deploy.c.operators.node import Node
from bp_unet.deploy.c.tensors import Tensor
from bp_unet.deploy.graph import model_of
from bp_unet.deploy.runtime import Arrays
from data_prep.errors import InputError

_ENTRY = "run"
_DEFINED_NAME = re.compile(r"^(?:static|EMX_NODE_FN|const|void) [\w *]*?(\w+)[(\[]", re.MULTILINE)


class _OneNode:
    """A graph of one node between casts, since the C program stores every tensor as an array of floats."""

    def __init__(self, proto: NodeProto, constants: Arrays, examples: Arrays) -> None:
        self._before: list[NodeProto] = []
        self._after: list[NodeProto] = []
        self._inputs: list[ValueInfoProto] = []
        self._outputs: list[ValueInfoProto] = []
        self._weights: list[TensorProto] = []
        self._node = helper.make_node(proto.op_type, [], [])
        # The generator refuses a GRU whose direction is spelt out, even as the default.
        self._node.attribute.extend(setting for setting in proto.attribute if setting.s != b"forward")
        for position, name in enumerate(proto.input):
            if name in constants:
                self._node.input.append(self._constant(f"in{position}", constants[name]))
            else:
                self._node.input.append(name and self._input(f"in{position}", examples[name]))
        for position, name in enumerate(proto.output):
            self._node.output.append(name and self._output(f"out{position}", examples[name]))

    def model(self) -> ModelProto:
        return model_of([*self._before, self._node, *self._after], self._inputs, self._outputs, self._weights)

    def _constant(self, name: str, values: np.ndarray) -> str:
        self._weights.append(numpy_helper.from_array(values, name))
        return name

    def _converted(self, source: str, target: str, like: np.ndarray) -> list[NodeProto]:
        shape = self._constant(f"{target}_shape", np.array(like.shape, np.int64))
        kind = helper.np_dtype_to_tensor_dtype(like.dtype)
        return [
            helper.make_node("Reshape", [source, shape], [f"{target}_shaped"]),
            helper.make_node("Cast", [f"{target}_shaped"], [target], to=kind),
        ]

    def _input(self, name: str, example: np.ndarray) -> str:
        self._inputs.append(helper.make_tensor_value_info(name, TensorProto.FLOAT, example.shape or [1]))
        if example.dtype == np.float32 and example.ndim:
            return name
        self._before += self._converted(name, f"{name}_cast", example)
        return f"{name}_cast"

    def _output(self, name: str, example: np.ndarray) -> str:
        self._outputs.append(helper.make_tensor_value_info(name, TensorProto.FLOAT, example.shape or [1]))
        if example.dtype == np.float32 and example.ndim:
            return name
        self._after += self._converted(f"{name}_uncast", name, np.atleast_1d(example).astype(np.float32))
        return f"{name}_uncast"


@cache
def _generator() -> Any:
    from emx_onnx_cgen.compiler import Compiler, CompilerOptions  # takes a second to import

    # A threshold of 0 keeps every buffer off the heap and every weight in the source.
    return Compiler(
        CompilerOptions(model_name=_ENTRY, large_temp_threshold_bytes=0, large_weight_threshold=0)
    )


def _generated(graph: ModelProto, operator: str) -> str:
    try:
        return _generator().compile(graph)
    except Exception as error:  # its errors share no other base
        reason = str(error).partition("\n")[0].partition(" (while lowering")[0]
        raise InputError(f"the operator {operator} has no translation to C ({reason})") from error


def _made_private(source: str, prefix: str) -> str:
    """Every name becomes static and gets `prefix`, so that several such sources can stand in one file."""
    source = source[source.index("#include") :]
    source = re.sub(rf"^_Bool {_ENTRY}_load\(.*?^}}\n", "", source, flags=re.MULTILINE | re.DOTALL)
    source = re.sub(r"^extern const .*\n", "", source, flags=re.MULTILINE)
    source = re.sub(r"(\(|, )(tmp\d+_)", r"\1(void *)\2", source)  # C99 cannot add const to a pointer to rows
    names = "|".join(_DEFINED_NAME.findall(source))
    source = re.sub(rf"\b({names})\b", rf"{prefix}\1", source)
    return re.sub(r"^(const|void) ", r"static \1 ", source, flags=re.MULTILINE)


def fallback(proto: NodeProto, node: Node, examples: Arrays) -> list[Tensor | None]:
    """`examples` holds a value of each tensor, which gives its shape and type."""
    function, library = node.function, node.function.library
    prefix = f"rare{len(library.fallbacks)}_"
    source = _generated(_OneNode(proto, node.constants, examples).model(), proto.op_type)
    library.fallbacks.append(_made_private(source, prefix))

    variables = [name for name in proto.input if name and name not in node.constants]
    inputs = [function.contiguous(node.tensor_named(name)) for name in variables]
    outputs = {name: function.empty(examples[name].shape) for name in proto.output if name}
    # Through void *, a flat array converts to whatever shape the generated function declares.
    arguments = ", ".join(f"(void *)({view.pointer})" for view in (*inputs, *outputs.values()))
    function.add_step(
        [f"{prefix}{_ENTRY}({arguments});"],
        [view.array for view in inputs],
        [view.array for view in outputs.values()],
    )
    return [outputs.get(name) for name in proto.output]
