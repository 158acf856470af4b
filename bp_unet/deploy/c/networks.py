"""The C functions of whole networks: `bp_unet_run`, and the two that the monitor calls."""

from dataclasses import dataclass

from onnx import ModelProto

from bp_unet.deploy.c.function import Body
from bp_unet.deploy.c.library import Library
from bp_unet.deploy.c.translate import translate
from bp_unet.deploy.graph import Rewrite
from bp_unet.deploy.pressure_outputs import has_pressures, with_pressures
from bp_unet.deploy.runtime import Graph
from bp_unet.inference import onnx_split

CALIBRATED_OUTPUTS = ("features", "pressures", "abp")  # in the order in which a caller can do without them


@dataclass(frozen=True)
class Code:
    """One C file: what its functions share, and the body of each by name."""

    shared: str
    bodies: dict[str, Body]
    lengths: dict[str, int]  # of each output

    @property
    def scratch_floats(self) -> int:
        return max(1, *(body.scratch_floats for body in self.bodies.values()))


def _code(models: dict[str, ModelProto], eight_bit: bool, in_scratch: tuple[str, ...] = ()) -> Code:
    library = Library(eight_bit)
    functions = {name: translate(model, library) for name, model in models.items()}
    # Only now is the library's margin known, on which the size of each packed tensor depends.
    bodies = {
        name: function.body(outputs, optional=name == "calibrated", in_scratch=in_scratch)
        for name, (function, outputs) in functions.items()
    }
    lengths = {array.name: array.length for _, outputs in functions.values() for array in outputs}
    used = {array for body in bodies.values() for array in body.arrays}
    return Code(library.text(used), bodies, lengths)


def run_code(model: ModelProto) -> Code:
    """For bp_unet.c: the graph's own arithmetic. Readings are encoded one by one, to save memory."""
    if onnx_split.can_split(model):
        return _code({"encode": onnx_split.encoder(model), "run": onnx_split.wave(model)}, eight_bit=False)
    return _code({"run": model}, eight_bit=False)


def _with_outputs(model: ModelProto, names: tuple[str, ...]) -> ModelProto:
    graph = Rewrite(model)
    graph.keep(*model.graph.node)
    graph.drop_outputs(keep=names)
    return graph.finish()


def _as_if_split(graph: Graph) -> ModelProto:
    """For a calibrated file of format version 1, which has no cuts: a window's features are its samples."""
    model = graph.model if has_pressures(graph.model) else with_pressures(graph.model, graph.info)
    rewrite = Rewrite(model)
    rewrite.keep(*model.graph.node)
    rewrite.add("Flatten", ["ppg"], "features")
    rewrite.add("Concat", ["sbp", "dbp"], "pressures", axis=1)
    rewrite.drop_outputs()
    samples = graph.info.window_samples
    for name, shape in zip(CALIBRATED_OUTPUTS, ([samples], [2], [1, samples]), strict=True):
        rewrite.add_output(name, shape)
    return onnx_split.rename(rewrite.finish(), {"cuff_ppg": "cuff_features"})


def monitor_code(plain: Graph | None, calibrated: Graph | None, eight_bit: bool) -> Code:
    """For bp_networks.c. With `eight_bit`, the wide layers get 8-bit weights and integer arithmetic."""
    models = {}
    if plain:
        models["plain"] = _with_outputs(plain.model, ("abp",))
    if calibrated and onnx_split.can_split(calibrated.model):
        models["calibrated"] = onnx_split.cut(calibrated.model, ["cuff_features"], CALIBRATED_OUTPUTS)
    elif calibrated:
        models["calibrated"] = _as_if_split(calibrated)
    return _code(models, eight_bit, in_scratch=("ppg", "abp"))
