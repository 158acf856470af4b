"""What one window costs: multiply-adds and time."""

import time
from collections.abc import Callable
from math import prod

from onnx import ModelProto

from bp_unet.deploy.graph import fold_constants, shapes
from bp_unet.deploy.runtime import Arrays

TIMING_S = 0.1  # calls are repeated for at least this long, which is far more than the clock's step


def multiply_adds(model: ModelProto) -> int:
    """In convolutions, the front end's included, matrix products and recurrences, for one window."""
    model = fold_constants(model, batch=1)
    shape, total = shapes(model), 0
    for node in model.graph.node:
        padded_inputs = [*node.input, "", "", ""]
        signal, weights, recurrent_weights = (shape.get(name, [0]) for name in padded_inputs[:3])
        result = shape.get(node.output[0], [0])
        if node.op_type == "Conv":
            total += prod(result) * prod(weights[1:])
        elif node.op_type == "ConvTranspose":
            total += prod(signal) * prod(weights[1:])
        elif node.op_type == "Gemm":
            total += prod(signal) * result[-1]
        elif node.op_type == "MatMul":
            total += prod(result) * signal[-1]
        elif node.op_type in ("LSTM", "GRU", "RNN"):
            total += prod(signal[:2]) * (prod(weights) + prod(recurrent_weights))
    return total


def latency_s(run: Callable[[Arrays], Arrays], inputs: Arrays) -> float:
    """The processor time of a call. Wall time on a busy machine would count against slow models most."""
    run(inputs)  # the first call allocates
    calls = 1
    while True:
        start = time.thread_time()
        for _ in range(calls):
            run(inputs)
        spent_s = time.thread_time() - start
        if spent_s >= TIMING_S:
            return spent_s / calls
        calls *= 4
