"""The graph that the C generator is given: one window, and none of the operators that it handles badly."""

import numpy as np
from onnx import ModelProto, NodeProto, helper

from bp_unet.deploy.graph import Rewrite, attributes, compact, fold_constants, shapes


def _repeat_by_index(graph: Rewrite, node: NodeProto, shape: dict[str, list[int]]) -> bool:
    """Nearest-neighbour Resize as a look-up. The generator's own divides in double for every sample."""
    settings = attributes(node)
    modes = [settings.get(key) for key in ("mode", "coordinate_transformation_mode", "nearest_mode")]
    before, after = shape[node.input[0]], shape[node.output[0]]
    if modes != [b"nearest", b"asymmetric", b"floor"] or before[:-1] != after[:-1] or after[-1] % before[-1]:
        return False
    index = graph.constant(np.arange(after[-1]) * before[-1] // after[-1], np.int32)
    graph.add("Gather", [node.input[0], index], node.output[0], axis=len(before) - 1)
    return True


def _two_forward_passes(graph: Rewrite, node: NodeProto, steps: int) -> None:
    """A bidirectional LSTM as two forward ones. The generator stores a backward pass in the wrong order."""
    backwards = graph.constant(np.arange(steps)[::-1], np.int32)
    passes = []
    for direction in (0, 1):
        half = graph.constant([direction], np.int64)
        steps_in, *rest = node.input
        inputs = [graph.add("Gather", [steps_in, backwards], axis=0) if direction else steps_in]
        # Every other input but the sequence lengths, which come fourth, has a row a direction.
        inputs += [
            graph.add("Gather", [x, half], axis=0) if x and at != 3 else x for at, x in enumerate(rest)
        ]
        outputs = [graph.fresh_name() for _ in node.output]
        graph.keep(helper.make_node("LSTM", inputs, outputs, hidden_size=attributes(node)["hidden_size"]))
        if direction:
            outputs[0] = graph.add("Gather", [outputs[0], backwards], axis=0)
        passes.append(outputs)
    for at, name in enumerate(node.output):
        graph.add("Concat", [outputs[at] for outputs in passes], name, axis=0 if at else 1)


def for_c(model: ModelProto) -> ModelProto:
    model = fold_constants(model, batch=1)
    graph, shape = Rewrite(model), shapes(model)
    for node in model.graph.node:
        if node.op_type == "LSTM" and attributes(node).get("direction") == b"bidirectional":
            _two_forward_passes(graph, node, shape[node.input[0]][0])
        elif not (node.op_type == "Resize" and _repeat_by_index(graph, node, shape)):
            graph.keep(node)
    return compact(fold_constants(graph.finish()))
