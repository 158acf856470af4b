"""Convolutions and matrix products as calls of a kernel. A matrix product is a convolution with one tap."""

from dataclasses import dataclass

import numpy as np

from bp_unet.deploy.c.function import Function
from bp_unet.deploy.c.loops import MAXIMUM, store_loops
from bp_unet.deploy.c.operators.node import Node, require
from bp_unet.deploy.c.operators.rearranging import padded
from bp_unet.deploy.c.operators.weights import BLOCK, Weights, filled_to_multiple, stored_weights
from bp_unet.deploy.c.tensors import Tensor, View, arrays_read

FILTER_STEPS = 8  # BP_FILTER_STEPS in kernels/apply_filters.c
INPUTS_A_TURN = 16  # 2 * BP_PAIRS in kernels/convolve_packed.c
MAX_TOTAL_COUNTS = 2**16  # of one channel's weights: times any 16-bit input, its sum then fits in 32 bits


@dataclass(frozen=True)
class _Sliding:
    """How the filter moves along its input."""

    steps: int
    stride: int = 1
    dilation: int = 1
    pads: tuple[int, int] = (0, 0)


def _as_filters(function: Function, x: Tensor, weights: Weights, sliding: _Sliding) -> Tensor:
    library, (channels, _, taps) = function.library, weights.values.shape
    signal = function.contiguous(padded(function, x, 1, *sliding.pads, 0.0))
    layer = library.layer("bp_filters", channels=channels, steps=sliding.steps, taps=taps)
    values, output = library.values(weights.values, "weights"), function.empty((channels, sliding.steps))
    function.call("apply_filters", layer, [values, signal], [output])
    return output


def _in_float(function: Function, x: Tensor, weights: Weights, sliding: _Sliding, relu: bool) -> Tensor:
    library = function.library
    signal = function.in_memory(padded(function, x, 1, *sliding.pads, 0.0))
    channels, inputs, taps = weights.values.shape
    loops = [(inputs, signal.strides[0]), (taps, sliding.dilation * signal.strides[1])]
    blocks = weights.in_whole_blocks().values.reshape(-1, BLOCK, inputs, taps).transpose(0, 2, 3, 1)
    if inputs > taps:  # the longer loop goes inside
        loops, blocks = loops[::-1], blocks.swapaxes(1, 2)
    (outer, outer_stride), (inner, inner_stride) = loops
    layer = library.layer(
        "bp_convolution",
        channels=channels,
        steps=sliding.steps,
        hop=sliding.stride * signal.strides[1],
        outer=outer,
        outer_stride=outer_stride,
        inner=inner,
        inner_stride=inner_stride,
        eight_bit=weights.eight_bit,
        relu=relu,
    )
    values, affine = library.values(blocks, "weights"), library.channels(weights.scales, weights.biases)
    output = function.empty((channels, sliding.steps))
    function.call("convolve", layer, [values, affine, signal], [output])
    return output


def _packed(function: Function, x: Tensor) -> tuple[View, int]:
    """`x` [channels, steps] as a packed tensor, and the channels that it stores for each step."""
    channels, steps = x.shape
    if isinstance(x, View) and x.array.packed and x.array.length % steps == 0:
        stored_channels = x.array.length // steps
        whole = View.whole(x.array, (steps, stored_channels))
        if np.array_equal(x.positions, whole.positions.T[:channels]):
            return whole, stored_channels
    peak = function.reduce(function.compute("fabsf({0})", x), [0, 1], MAXIMUM)
    packed = function.empty((steps, channels), packed=True)
    begin = f"bp_begin_packed({packed.pointer}, {packed.array.length}, *{peak.pointer});"
    fill = store_loops(x, View(packed.array, packed.positions.T))
    function.add_step([begin, *fill], {peak.array, *arrays_read(x)}, [packed.array])
    return packed, channels


def _in_16_bits(values: np.ndarray) -> tuple[np.ndarray, float]:
    """Whole numbers, and their unit."""
    unit = float(np.abs(values).max()) / np.iinfo(np.int16).max or 1.0
    return np.round(values / unit).astype(np.int16), unit


def _as_rows(weights: Weights, stored_channels: int) -> np.ndarray:
    """[channels, inputs]: each channel's weights in the order of a packed tensor, filled out with zeros."""
    by_tap = filled_to_multiple(weights.values, 1, stored_channels).swapaxes(1, 2)
    return filled_to_multiple(by_tap.reshape(len(by_tap), -1), 1, INPUTS_A_TURN)


def _in_integers(function: Function, x: Tensor, weights: Weights, sliding: _Sliding, relu: bool) -> Tensor:
    """See kernels/convolve_packed.c for the method and the layouts."""
    library, channels = function.library, len(weights.values)
    signal, stored_channels = _packed(function, x)
    weights = weights.in_whole_blocks()
    rows = _as_rows(weights, stored_channels)
    stored_outputs, inputs = rows.shape

    # The first and last rows reach into the zeros around the input, which are its padding.
    lead, hop = sliding.pads[0] * stored_channels, sliding.stride * stored_channels
    overhang = (sliding.steps - 1) * hop - lead + inputs - signal.array.length
    library.margin = max(library.margin, lead, overhang)

    (scales, scale_unit), (biases, bias_unit) = _in_16_bits(weights.scales), _in_16_bits(weights.biases)
    layer = library.layer(
        "bp_packed_convolution",
        channels=stored_outputs,
        steps=sliding.steps,
        inputs=inputs,
        lead=lead,
        hop=hop,
        relu=relu,
        gain=float((scales * scale_unit * weights.total_magnitudes()).max()),
        offset=float(np.abs(weights.biases).max()),
        scale_unit=scale_unit,
        bias_unit=bias_unit,
    )
    values = library.values(rows.reshape(-1, BLOCK, inputs // 2, 2).swapaxes(1, 2), "weights")
    affine = library.channels(scales, biases)
    output = function.empty((sliding.steps, stored_outputs), packed=True)
    work = function.empty((BLOCK * inputs // 2,))
    function.call("convolve_packed", layer, [values, affine, signal], [output, work])
    return View(output.array, output.positions.T[:channels])


def _convolved(node: Node, x: Tensor, weights: Weights, sliding: _Sliding) -> Tensor:
    """[inputs, samples] to [channels, steps], by the fastest kernel that can do it."""
    is_plain = not (weights.eight_bit or weights.biases.any() or node.relu)
    if is_plain and x.shape[0] == sliding.stride == sliding.dilation == 1 and sliding.steps >= FILTER_STEPS:
        return _as_filters(node.function, x, weights, sliding)
    in_integers = (
        node.function.library.eight_bit
        and weights.eight_bit
        and sliding.dilation == 1
        and weights.total_magnitudes().max() <= MAX_TOTAL_COUNTS
    )
    return (_in_integers if in_integers else _in_float)(node.function, x, weights, sliding, node.relu)


def convolution(node: Node) -> Tensor:
    """Along the last axis. Any other axis of the filter has a length of one."""
    function, x, values = node.function, node.tensor(), node.constant(1)
    batch, inputs, *heights, samples = x.shape
    require(node.settings.get("group", 1) == 1 and set(heights) <= {1})
    sliding = _Sliding(
        node.shape[-1], node.along_time("strides", 1), node.along_time("dilations", 1), node.time_pads()
    )
    weights = stored_weights(
        values.reshape(len(values), inputs, -1),
        node.constant(2, 0.0),
        function.library.eight_bit,
        node.steps_of_int8.get(node.inputs[1]),
    )
    rows = [function.reshape(function.take(x, 0, row), (inputs, samples)) for row in range(batch)]
    results = [_convolved(node, row, weights, sliding) for row in rows]
    return function.reshape(function.concatenate(results, 0), node.shape)


def matrix_product(node: Node) -> Tensor:
    """MatMul or Gemm, of a tensor and a constant matrix."""
    function, settings, matrix, biases = node.function, node.settings, node.constant(1), node.constant(2, 0.0)
    require(matrix.ndim == 2 and not settings.get("transA") and biases.ndim <= 1)
    values = settings.get("alpha", 1.0) * (matrix if settings.get("transB") else matrix.T)
    weights = stored_weights(
        values[..., None], settings.get("beta", 1.0) * biases, function.library.eight_bit
    )
    columns = function.move(node.tensor(), lambda x: x.reshape(-1, values.shape[1]).T)
    result = _convolved(node, columns, weights, _Sliding(columns.shape[1]))
    return function.reshape(function.move(result, np.transpose), node.shape)
