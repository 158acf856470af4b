"""The parts of a calibrated network, cut out of its one ONNX graph.

That graph takes the PPG of every cuff reading, and encodes it again on each call. Export names and declares
the tensors at which it can be cut, so that a caller can encode a reading once and keep its features:

    cuff_ppg -> reading_ppg -> reading_features -> cuff_features -+
                                                           cuff --+-> pressures -+
    ppg -> features ----------------------------------------------+              +-> abp
       +-> the decoder ----------------------------------------------------------+
"""

from collections.abc import Sequence

from onnx import ModelProto, NodeProto, helper

CUTS = ("reading_ppg", "reading_features", "cuff_features", "features", "pressures")


def can_split(model: ModelProto) -> bool:
    """False for an uncalibrated network, and for a file of format version 1."""
    return set(CUTS) <= {value.name for value in model.graph.value_info}


def nodes_needed(
    nodes: Sequence[NodeProto], outputs: Sequence[str], given: Sequence[str] = ()
) -> list[NodeProto]:
    """Those of `nodes`, in their order, that lie between `given` or the graph's inputs and `outputs`."""
    wanted, needed = set(outputs), []
    for node in reversed(nodes):
        if wanted.intersection(node.output):
            needed.append(node)
            wanted.update(name for name in node.input if name and name not in given)
    return needed[::-1]


def cut(model: ModelProto, given: Sequence[str], outputs: Sequence[str]) -> ModelProto:
    """The graph that computes `outputs` from the tensors `given` and any inputs that it still needs."""
    whole = model.graph
    declared = {value.name: value for value in (*whole.input, *whole.value_info, *whole.output)}
    nodes = nodes_needed(whole.node, outputs, given)
    read = {name for node in nodes for name in node.input}
    graph = helper.make_graph(
        nodes,
        whole.name,
        [declared[name] for name in (*(value.name for value in whole.input), *given) if name in read],
        [declared[name] for name in outputs],
        [tensor for tensor in whole.initializer if tensor.name in read],
    )
    return helper.make_model(graph, opset_imports=model.opset_import, ir_version=model.ir_version)


def rename(model: ModelProto, names: dict[str, str]) -> ModelProto:
    """Renames tensors, in place."""
    for node in model.graph.node:
        node.input[:] = [names.get(name, name) for name in node.input]
        node.output[:] = [names.get(name, name) for name in node.output]
    for value in (*model.graph.input, *model.graph.output, *model.graph.initializer):
        value.name = names.get(value.name, value.name)
    return model


def encoder(model: ModelProto) -> ModelProto:
    """From `ppg`, the window at a reading, to its `features`."""
    part = cut(model, ["reading_ppg"], ["reading_features"])
    return rename(part, {"reading_ppg": "ppg", "reading_features": "features"})


def wave(model: ModelProto) -> ModelProto:
    """The whole graph, with `cuff_features` in place of `cuff_ppg`."""
    return cut(model, ["cuff_features"], [output.name for output in model.graph.output])


def head(model: ModelProto) -> ModelProto:
    """From the `features` of a window and of the readings to the window's `pressures`, with no decoder."""
    return cut(model, ["features", "cuff_features"], ["pressures"])


PARTS = {"encoder": encoder, "wave": wave, "head": head}
