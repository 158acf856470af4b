"""Running a graph that is not yet a file."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from onnx import ModelProto

from bp_unet.inference import onnx_split
from bp_unet.inference.onnx_network import start_session
from bp_unet.model_info import ModelInfo
from data_prep.errors import InputError

Arrays = dict[str, np.ndarray]
Watch = Callable[[Arrays, Arrays], None]


@dataclass(frozen=True)
class Graph:
    model: ModelProto
    info: ModelInfo


def runner(model: ModelProto) -> Callable[[Arrays], Arrays]:
    """The graph as a function from its inputs to its outputs, on one thread."""
    session = start_session(model.SerializeToString())
    names = [output.name for output in session.get_outputs()]
    return lambda inputs: dict(zip(names, session.run(names, inputs), strict=True))


def every_tensor(model: ModelProto) -> Arrays:
    """A value of each input and of each node's output, for a graph of fixed shapes and an arbitrary input."""
    random = np.random.default_rng(0)
    inputs = {
        value.name: random.random([dim.dim_value for dim in value.type.tensor_type.shape.dim], np.float32)
        for value in model.graph.input
    }
    opened = ModelProto()
    opened.CopyFrom(model)
    opened.graph.ClearField("output")
    for name in (name for node in model.graph.node for name in node.output if name):
        opened.graph.output.add(name=name)
    return inputs | runner(opened)(inputs)


class GraphNetwork:
    """A graph as a Network for Predictor. It shows `watch` the inputs and outputs of each call for a wave."""

    def __init__(
        self, model: ModelProto, info: ModelInfo, watch: Watch | None = None, whole: bool = False
    ) -> None:
        self.info, self._watch = info, watch
        self.splits = onnx_split.can_split(model) and not whole
        self._whole = runner(model)
        if self.splits:
            self._encoder, self._wave = runner(onnx_split.encoder(model)), runner(onnx_split.wave(model))

    def __call__(self, inputs: Arrays) -> np.ndarray:
        return self._watched(self._whole, _as_float32(inputs))

    def encode(self, ppg: np.ndarray) -> np.ndarray:
        return self._encoder(_as_float32({"ppg": ppg}))["features"]

    def from_features(self, inputs: Arrays) -> np.ndarray:
        return self._watched(self._wave, _as_float32(inputs))

    def _watched(self, run: Callable[[Arrays], Arrays], inputs: Arrays) -> np.ndarray:
        outputs = run(inputs)
        if self._watch:
            self._watch(inputs, outputs)
        return outputs["abp"]


def _as_float32(inputs: Arrays) -> Arrays:
    return {name: np.array(values, np.float32) for name, values in inputs.items()}


def require_finite(values: np.ndarray, engine: str) -> None:
    if not np.isfinite(values).all():
        raise InputError(f"the model gives NaN or infinity in {engine}. Train it again.")
