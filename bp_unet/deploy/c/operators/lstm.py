"""An LSTM as calls of its kernel: one for each direction and each row of the batch."""

from itertools import product

import numpy as np

from bp_unet.deploy.c.operators.node import Node, require
from bp_unet.deploy.c.operators.weights import BLOCK, Weights, stored_weights
from bp_unet.deploy.c.tensors import Tensor, View, number

# The inputs of ONNX's LSTM.
SEQUENCE, WEIGHTS, RECURRENT_WEIGHTS, BIASES, LENGTHS, FIRST_HIDDEN, FIRST_CELLS, PEEPHOLES = range(8)
USUAL_ACTIVATIONS = [b"Sigmoid", b"Tanh", b"Tanh"]


def _weights_by_unit(node: Node, direction: int) -> Weights:
    """ONNX stores all units of one gate together. The kernel wants the four gates of one unit."""
    values = np.hstack([node.constant(WEIGHTS)[direction], node.constant(RECURRENT_WEIGHTS)[direction]])
    biases = np.zeros(len(values))
    if node.has(BIASES):
        biases = node.constant(BIASES)[direction].reshape(2, -1).sum(axis=0)
    order = np.arange(len(values)).reshape(BLOCK, -1).T.ravel()
    return stored_weights(values[order, :, None], biases[order], node.function.library.eight_bit)


def _run(node: Node, weights: Weights, sequence: View, hidden: View, cells: View, output: View) -> None:
    """`sequence` and `output` are [steps, values], in the order in which the steps are taken."""
    library, (steps, inputs), units = node.function.library, sequence.shape, output.shape[1]
    layer = library.layer(
        "bp_recurrence",
        steps=steps,
        inputs=inputs,
        units=units,
        input_hop=sequence.strides[0],
        output_hop=output.strides[0],
        eight_bit=weights.eight_bit,
    )
    values = library.values(weights.values.reshape(units, BLOCK, -1).swapaxes(1, 2), "weights")
    affine = library.channels(weights.scales, weights.biases)
    node.function.call("lstm", layer, [values, affine, sequence, hidden], [cells, output])


def lstm(node: Node) -> list[Tensor]:
    """Every step's hidden state, the last one, and the last state of the cells."""
    function, settings = node.function, node.settings
    _, directions, batch, units = node.shape
    require(not (node.has(LENGTHS) or node.has(PEEPHOLES) or settings.get("direction") == b"reverse"))
    require(not any(settings.get(key) for key in ("clip", "input_forget", "layout")))
    require(settings.get("activations") in (None, USUAL_ACTIVATIONS * directions))

    def first_state(position: int) -> View:
        zeros = number(0, (directions, batch, units))
        return function.store(node.tensor(position) if node.has(position) else zeros)

    sequence = function.contiguous(node.tensor(SEQUENCE))
    hidden, cells, output = first_state(FIRST_HIDDEN), first_state(FIRST_CELLS), function.empty(node.shape)
    for direction, row in product(range(directions), range(batch)):
        in_order = slice(None, None, -1 if direction else 1)
        states = hidden[direction, row], cells[direction, row]
        weights = _weights_by_unit(node, direction)
        _run(node, weights, sequence[in_order, row], *states, output[in_order, direction, row])
    last_hidden = function.concatenate([output[-1, :1], output[0, 1:]], 0)
    return [output, last_hidden, cells]
