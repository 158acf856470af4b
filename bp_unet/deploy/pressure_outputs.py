"""SBP, DBP and MAP as outputs of the graph, for a device that has no beat detector.

A graph cannot hold a list of beats, so SBP is a weighted mean of the whole wave. A sample has weight only if
it is the highest within reach and lies above the wave's mean, which leaves the systolic peaks. DBP is the
same for the negated wave. The thresholds are this project's own; export prints how far the results lie
from the beat-wise ones.
"""

import numpy as np
from onnx import ModelProto

from bp_unet.deploy.graph import Rewrite
from bp_unet.model_info import PRESSURES, ModelInfo

STEP_SAMPLES = 4  # pooled before the search for peaks, which makes it 16 times cheaper
# A peak is the highest point this far either way: past the dicrotic wave, short of the next beat.
REACH_S = 0.3
# A peak's weight fades over this depth. A yes-or-no test would make rounding errors move the result.
FADE_MMHG = 0.25
FALLBACK_WEIGHT = 1e-3  # of the window's own maximum, which is the answer where there is no peak
TIME_AXIS = 2


def _peak_weights(graph: Rewrite, wave: str, coarse: str, info: ModelInfo) -> tuple[str, str]:
    """The steps of `coarse` that have a full reach on both sides, and the weight of each as a peak."""
    steps = info.window_samples // STEP_SAMPLES
    reach = min(round(REACH_S * info.fs / STEP_SAMPLES), steps // 4)
    highest_nearby = graph.add("MaxPool", [coarse], kernel_shape=[2 * reach + 1])
    bounds = [graph.constant([at], np.int64) for at in (reach, steps - reach, TIME_AXIS)]
    inner = graph.add("Slice", [coarse, *bounds])
    bar = graph.add("Max", [highest_nearby, graph.add("ReduceMean", [wave], axes=[TIME_AXIS])])
    above_bar = graph.add("Sub", [inner, bar])
    return inner, graph.add("Relu", [graph.add("Add", [above_bar, graph.constant(FADE_MMHG, np.float32)])])


def _mean_peak(graph: Rewrite, wave: str, info: ModelInfo) -> str:
    """[batch, 1]: the wave's maximum, less the weighted mean of how far each peak falls short of it."""

    def mean_over_time(name: str) -> str:
        return graph.add("ReduceMean", [name], axes=[TIME_AXIS], keepdims=0)

    coarse = graph.add("MaxPool", [wave], kernel_shape=[STEP_SAMPLES], strides=[STEP_SAMPLES])
    heights, weights = _peak_weights(graph, wave, coarse, info)
    top = graph.add("ReduceMax", [coarse], axes=[TIME_AXIS])
    shortfall = mean_over_time(graph.add("Mul", [weights, graph.add("Sub", [top, heights])]))
    fallback = FALLBACK_WEIGHT * FADE_MMHG / (info.window_samples // STEP_SAMPLES)
    total_weight = graph.add("Add", [mean_over_time(weights), graph.constant(fallback, np.float32)])
    return graph.add("Sub", [graph.add("Flatten", [top]), graph.add("Div", [shortfall, total_weight])])


def has_pressures(model: ModelProto) -> bool:
    return set(PRESSURES) <= {output.name for output in model.graph.output}


def with_pressures(model: ModelProto, info: ModelInfo) -> ModelProto:
    """The model with `sbp`, `dbp` and `map` [batch, 1] beside `abp`."""
    graph = Rewrite(model)
    graph.keep(*model.graph.node)
    graph.add("Identity", [_mean_peak(graph, "abp", info)], "sbp")
    graph.add("Neg", [_mean_peak(graph, graph.add("Neg", ["abp"]), info)], "dbp")
    if info.map_method == "formula":
        third = graph.add("Div", [graph.add("Sub", ["sbp", "dbp"]), graph.constant(3, np.float32)])
        graph.add("Add", ["dbp", third], "map")
    else:
        # Tapered, so that the broken beats at the window's ends count for little.
        steps = info.window_samples // STEP_SAMPLES
        taper = np.hanning(steps + 2)[1:-1, None]
        coarse = graph.add("AveragePool", ["abp"], kernel_shape=[STEP_SAMPLES], strides=[STEP_SAMPLES])
        weights = graph.constant(taper / taper.sum(), np.float32)
        graph.add("MatMul", [graph.add("Flatten", [coarse]), weights], "map")
    for name in PRESSURES:
        graph.add_output(name, [1])
    return graph.finish()
