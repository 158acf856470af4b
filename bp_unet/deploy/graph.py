"""Reading and tidying an ONNX graph: what every rewrite of one needs."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import onnxruntime
from onnx import ModelProto, NodeProto, TensorProto, ValueInfoProto, helper, numpy_helper

from bp_unet.inference.onnx_split import CUTS, nodes_needed

OPSET = 17
IR_VERSION = 8  # the oldest that holds this opset, so that older runtimes load the file
TEMPORARY_COPIES = 4  # of a model: the most that quantising it keeps on disk at once


def attributes(node: NodeProto) -> dict[str, Any]:
    return {attribute.name: helper.get_attribute_value(attribute) for attribute in node.attribute}


def constants(model: ModelProto) -> dict[str, np.ndarray]:
    return {tensor.name: numpy_helper.to_array(tensor) for tensor in model.graph.initializer}


def shapes(model: ModelProto) -> dict[str, list[int]]:
    """The shape of every tensor whose rank can be inferred; 0 stands for a length that is not fixed."""
    graph = onnx.shape_inference.infer_shapes(model, data_prop=True).graph
    found = {
        value.name: [dim.dim_value for dim in value.type.tensor_type.shape.dim]
        for value in (*graph.input, *graph.value_info, *graph.output)
        if value.type.tensor_type.HasField("shape")
    }
    return found | {tensor.name: list(tensor.dims) for tensor in graph.initializer}


def batch_of(name: str, shape: Sequence[int]) -> ValueInfoProto:
    """Declares a float tensor with `shape` after a batch axis of any length."""
    return helper.make_tensor_value_info(name, TensorProto.FLOAT, ("batch", *shape))


def model_of(
    nodes: Sequence[NodeProto],
    inputs: Sequence[ValueInfoProto],
    outputs: Sequence[ValueInfoProto],
    weights: Sequence[TensorProto],
    declared: Sequence[ValueInfoProto] = (),
) -> ModelProto:
    return helper.make_model(
        helper.make_graph(nodes, "bp_unet", inputs, outputs, weights, value_info=declared),
        opset_imports=[helper.make_opsetid("", OPSET)],
        ir_version=IR_VERSION,
    )


def name_nodes(model: ModelProto) -> ModelProto:
    """Names each node by its position, in place. ONNX Runtime before 1.22 trips over unnamed ones."""
    for position, node in enumerate(model.graph.node):
        node.name = f"n{position}"
    return model


def why_not_plain(model: ModelProto) -> str | None:
    """What, if anything, sets the graph apart from those that export can rewrite and compile."""
    if {(entry.domain, entry.version) for entry in model.opset_import} != {("", OPSET)} or model.functions:
        return f"it uses operators outside the standard opset {OPSET}"
    for tensor in model.graph.initializer:
        if tensor.external_data or tensor.data_type == TensorProto.STRING:
            return "it holds text, or refers to other files"
    for node in model.graph.node:
        for attribute in node.attribute:
            if attribute.HasField("g") or attribute.graphs:
                return f"its {node.op_type} operator branches or loops"
            # These reach the comments of generated C, which is compiled and run.
            words = b"".join([attribute.name.encode(), attribute.s, *attribute.strings])
            if not re.fullmatch(rb"\w*", words) or attribute.t.external_data or attribute.t.string_data:
                return f"its {node.op_type} operator holds text, or refers to other files"
    return None


def _declared_cuts(model: ModelProto) -> list[ValueInfoProto]:
    return [value for value in model.graph.value_info if value.name in CUTS]


class Rewrite:
    """A copy of a model whose nodes are written anew, in order."""

    def __init__(self, model: ModelProto) -> None:
        self._model = ModelProto()
        self._model.CopyFrom(model)
        self._nodes: list[NodeProto] = []
        self._names = {tensor.name for tensor in model.graph.initializer}
        self._names.update(name for node in model.graph.node for name in node.output)

    def fresh_name(self) -> str:
        name = f"new{len(self._names)}"
        while name in self._names:
            name += "_"
        self._names.add(name)
        return name

    def constant(self, value: Any, dtype: type | None = None) -> str:
        name = self.fresh_name()
        self._model.graph.initializer.append(numpy_helper.from_array(np.asarray(value, dtype), name))
        return name

    def keep(self, *nodes: NodeProto) -> None:
        self._nodes.extend(nodes)

    def add(self, operator: str, inputs: Sequence[str], output: str = "", **settings: Any) -> str:
        output = output or self.fresh_name()
        self.keep(helper.make_node(operator, inputs, [output], **settings))
        return output

    def add_output(self, name: str, shape: Sequence[int]) -> None:
        self._model.graph.output.append(batch_of(name, shape))

    def drop_outputs(self, keep: Sequence[str] = ()) -> None:
        kept = [output for output in self._model.graph.output if output.name in keep]
        self._model.graph.ClearField("output")
        self._model.graph.output.extend(kept)

    def finish(self) -> ModelProto:
        """The new model, without the nodes and constants that no output depends on."""
        graph = self._model.graph
        nodes = nodes_needed(self._nodes, [output.name for output in graph.output])
        needed = {name for node in nodes for name in node.input}
        tensors = [tensor for tensor in graph.initializer if tensor.name in needed]
        cuts = _declared_cuts(self._model)
        for field in ("node", "initializer", "value_info"):
            graph.ClearField(field)
        graph.node.extend(nodes)
        graph.initializer.extend(tensors)
        graph.value_info.extend(cuts)
        return self._model


@contextmanager
def temporary_model_file(model: ModelProto) -> Iterator[Path]:
    """A path for ONNX Runtime to write a new form of `model` to.

    It reports a full disk as a damaged model. So after any failure we try the disk ourselves.
    """
    with tempfile.TemporaryDirectory() as folder:
        try:
            yield Path(folder) / "model.onnx"
        except Exception:
            try:
                (Path(folder) / "room").write_bytes(bytes(TEMPORARY_COPIES * model.ByteSize()))
            except OSError as error:
                raise OSError(error.errno, error.strerror, tempfile.gettempdir()) from error
            raise


def fold_constants(model: ModelProto, batch: int | None = None) -> ModelProto:
    """Do once what does not depend on the input. With `batch`, every shape becomes fixed."""
    options = onnxruntime.SessionOptions()
    # The basic level is the one whose result holds only standard operators and suits any processor.
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    options.intra_op_num_threads = 1
    options.log_severity_level = 4  # failures arrive as exceptions
    source = ModelProto()
    source.CopyFrom(model)
    name_nodes(source)
    if batch is not None:
        source.graph.ClearField("value_info")
        for value in (*source.graph.input, *source.graph.output):
            value.type.tensor_type.shape.dim[0].dim_value = batch
    with temporary_model_file(source) as path:
        options.optimized_model_filepath = str(path)
        onnxruntime.InferenceSession(
            source.SerializeToString(), options, ["CPUExecutionProvider"], enable_fallback=False
        )
        folded = onnx.load(path)
    # ONNX Runtime lists every domain that it knows, used or not.
    used = {node.domain for node in folded.graph.node}
    imports = [entry for entry in folded.opset_import if entry.domain in used]
    folded.ClearField("opset_import")
    folded.opset_import.extend(imports)
    return folded


def compact(model: ModelProto) -> ModelProto:
    """Only the arithmetic: short tensor names, equal constants stored once, no notes from any tool."""
    graph = model.graph
    names = {value.name: value.name for value in (*graph.input, *graph.output)}
    names |= {name: name for name in ("", *CUTS)}
    tensors: dict[tuple[int, tuple[int, ...], bytes], TensorProto] = {}
    for tensor in graph.initializer:
        array = numpy_helper.to_array(tensor)
        key = (tensor.data_type, array.shape, array.tobytes())
        names[tensor.name] = tensors.setdefault(key, numpy_helper.from_array(array, f"w{len(tensors)}")).name
    nodes = []
    for node in graph.node:
        for name in node.output:
            names.setdefault(name, f"t{len(names) - len(graph.initializer)}")
        inputs, outputs = ([names[name] for name in side] for side in (node.input, node.output))
        nodes.append(helper.make_node(node.op_type, inputs, outputs, domain=node.domain or None))
        nodes[-1].attribute.extend(node.attribute)
    weights = list(tensors.values())
    return name_nodes(model_of(nodes, graph.input, graph.output, weights, _declared_cuts(model)))
