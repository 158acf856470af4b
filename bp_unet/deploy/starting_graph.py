"""From a MODEL argument to the graph that export starts with."""

from dataclasses import dataclass
from pathlib import Path

import onnx

from bp_unet.deploy.examples import example_inputs
from bp_unet.deploy.graph import why_not_plain
from bp_unet.deploy.runtime import Graph
from bp_unet.inference.onnx_network import OnnxNetwork
from bp_unet.loading import PRETRAINED, resolve_model
from bp_unet.model_info import PRESSURES
from data_prep.errors import InputError


@dataclass(frozen=True)
class StartingGraph(Graph):
    path: Path
    torch_difference_mmhg: float | None  # None if it was an ONNX file already


def _read_onnx(path: Path) -> StartingGraph:
    network = OnnxNetwork(path)
    model = onnx.load_from_string(path.read_bytes())
    why = why_not_plain(model)
    if [output.name for output in model.graph.output] not in (["abp"], ["abp", *PRESSURES]):
        why = "it has other outputs"
    if why:
        raise InputError(f"{path} was changed after export: {why}. Export from the run folder instead.")
    network(example_inputs(network.info))  # a damaged file may load and yet not run
    return StartingGraph(model, network.info, path, None)


def read_source(model: str | Path) -> StartingGraph:
    path = resolve_model(model, weights=model in PRETRAINED)
    if path.suffix.lower() == ".skops":
        raise InputError(
            f"{path} is a classic model. Its beat finding and features run in Python, so there is no graph "
            "from PPG to pressure to export. Use it with `bp-unet predict`, or export a network."
        )
    if path.suffix.lower() == ".onnx":
        return _read_onnx(path)
    # Only a checkpoint needs torch, which is slow to import.
    from bp_unet.checkpoint import load_network
    from bp_unet.deploy.onnx_export import to_onnx

    network, info = load_network(path)
    try:
        graph, difference = to_onnx(network, info)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return StartingGraph(graph, info, path, difference)
