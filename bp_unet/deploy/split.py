"""Building the graph of a calibrated network so that it can be cut: see inference/onnx_split.py."""

import numpy as np
from onnx import ModelProto, compose, helper, numpy_helper

from bp_unet.deploy.graph import batch_of, model_of
from bp_unet.inference.backend import input_shapes
from bp_unet.inference.onnx_split import rename
from bp_unet.model_info import ModelInfo


def joined(encoder: ModelProto, rest: ModelProto, info: ModelInfo, features: int) -> ModelProto:
    """One graph with the usual inputs, from `encoder` (ppg to features) and `rest` (cuff_features to abp)."""
    encoder = compose.add_prefix(encoder, "reading/")
    encoder = rename(encoder, {"reading/ppg": "reading_ppg", "reading/features": "reading_features"})
    for value in (*encoder.graph.input, *encoder.graph.output):
        value.type.tensor_type.shape.dim[0].dim_param = "windows"  # a row for each reading of each batch row
    shapes = {"one_window_a_row": (-1, 1, info.window_samples), "by_reading": (-1, info.readings, features)}
    nodes = [
        helper.make_node("Reshape", ["cuff_ppg", "one_window_a_row"], ["reading_ppg"]),
        *encoder.graph.node,
        helper.make_node("Reshape", ["reading_features", "by_reading"], ["cuff_features"]),
        *rest.graph.node,
    ]
    inputs = [batch_of(name, shape) for name, shape in input_shapes(info).items()]
    *inner_results, abp = rest.graph.output
    cuts = [
        *encoder.graph.input,
        *encoder.graph.output,
        batch_of("cuff_features", (info.readings, features)),
        *inner_results,
    ]
    weights = [numpy_helper.from_array(np.array(shape, np.int64), name) for name, shape in shapes.items()]
    return model_of(
        nodes, inputs, [abp], [*weights, *encoder.graph.initializer, *rest.graph.initializer], cuts
    )
