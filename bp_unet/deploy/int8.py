"""Static int8 quantisation of the wide convolutions, which hold nearly all the weights and work.

Weights get a scale for each output channel. Each activation gets one scale, from its extremes over the
calibration windows. The result is in QDQ form: float operators between pairs of QuantizeLinear and
DequantizeLinear, which a runtime may fuse into integer ones.
"""

import logging
from collections.abc import Iterable

import onnx
from onnx import ModelProto
from onnxruntime.quantization import CalibrationDataReader, QuantFormat, QuantType, quantize_static

from bp_unet.deploy.graph import constants, name_nodes, temporary_model_file
from bp_unet.deploy.runtime import Arrays

# A convolution with fewer channels on either side reads the signal or writes the wave: it stays in float.
MIN_CHANNELS = 8


class _Batches(CalibrationDataReader):
    def __init__(self, batches: Iterable[Arrays]) -> None:
        self._batches = iter(batches)

    def get_next(self) -> Arrays | None:
        return next(self._batches, None)


def quantisable(model: ModelProto) -> list[int]:
    """The positions of the wide convolutions, and of each ReLU that their rounding can absorb."""
    weights = {tensor.name: tensor.dims for tensor in model.graph.initializer}
    chosen, results = [], set()
    for position, node in enumerate(model.graph.node):
        if node.op_type == "Conv" and min(weights.get(node.input[1], [0])[:2]) >= MIN_CHANNELS:
            chosen.append(position)
            results.add(node.output[0])
        elif node.op_type == "Relu" and node.input[0] in results:
            chosen.append(position)
    return chosen


def int8_share(model: ModelProto) -> float:
    """The share of the stored weights that are 8-bit."""
    weights = [array for array in constants(model).values() if array.ndim > 1]
    return sum(array.size for array in weights if array.itemsize == 1) / sum(array.size for array in weights)


def quantise(model: ModelProto, batches: Iterable[Arrays]) -> ModelProto:
    """`batches` of inputs set the range of each activation."""
    named = ModelProto()
    named.CopyFrom(model)
    nodes = name_nodes(named).graph.node
    silenced = logging.root.manager.disable
    logging.disable(logging.WARNING)  # the quantiser advises a preparation step that export has done
    try:
        with temporary_model_file(named) as path:
            # From a file, since the quantiser of ONNX Runtime 1.20 loses the weights of a model in memory.
            source = path.with_name("float.onnx")
            onnx.save(named, source)
            quantize_static(
                source,
                path,
                _Batches(batches),
                quant_format=QuantFormat.QDQ,
                # No Softmax is quantised, but ONNX Runtime 1.20.0 fails on one that it has not measured.
                op_types_to_quantize=["Conv", "Relu", "Softmax"],
                nodes_to_quantize=[nodes[position].name for position in quantisable(model)],
                activation_type=QuantType.QInt8,  # some converters, ST's for one, refuse uint8
                weight_type=QuantType.QInt8,
                per_channel=True,
                # An x86 without VNNI adds pairs of products in 16 bits, which weights over 64 would overflow.
                reduce_range=True,
            )
            return onnx.load(path)
    finally:
        logging.disable(silenced)
