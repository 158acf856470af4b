"""Running a graph that is not yet a file."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from onnx import ModelProto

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
    """The value of each input and each node's output, when a graph of fixed shapes is given ones."""
    inputs = {
        value.name: np.ones([dim.dim_value for dim in value.type.tensor_type.shape.dim], np.float32)
        for value in model.graph.input
    }
    opened = ModelProto()
    opened.CopyFrom(model)
    opened.graph.ClearField("output")
    for name in (name for node in model.graph.node for name in node.output if name):
        opened.graph.output.add(name=name)
    return inputs | runner(opened)(inputs)


class GraphNetwork:
    """A graph as a Network for Predictor. It shows the inputs and outputs of each call to `watch`."""

    def __init__(self, model: ModelProto, info: ModelInfo, watch: Watch | None = None) -> None:
        self.info, self._run, self._watch = info, runner(model), watch

    def __call__(self, inputs: Arrays) -> np.ndarray:
        inputs = {name: np.array(values, np.float32) for name, values in inputs.items()}
        outputs = self._run(inputs)
        if self._watch:
            self._watch(inputs, outputs)
        return outputs["abp"]


def require_finite(values: np.ndarray, engine: str) -> None:
    if not np.isfinite(values).all():
        raise InputError(f"the model gives NaN or infinity in {engine}. Train it again.")
