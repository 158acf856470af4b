"""The whole of `export`. Every check passes before any file appears.

The steps: read the model as a float graph, add the outputs that were asked for, quantise and score it on a
data set, make its test vectors, and translate it to C, which is compiled and run.
"""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from onnx import ModelProto

from bp_unet.deploy import validation
from bp_unet.deploy.c.folder import write_c_folder
from bp_unet.deploy.costs import latency_s, multiply_adds
from bp_unet.deploy.examples import example_inputs
from bp_unet.deploy.int8 import int8_share, quantise
from bp_unet.deploy.metadata import cautions, is_int8, precision, stand_alone
from bp_unet.deploy.options import ExportOptions
from bp_unet.deploy.pressure_outputs import has_pressures, with_pressures
from bp_unet.deploy.result import Exported
from bp_unet.deploy.runtime import Graph, GraphNetwork, runner
from bp_unet.deploy.starting_graph import StartingGraph, read_source
from bp_unet.deploy.validation import PressureGaps, Report, Sample, Scores
from bp_unet.deploy.vectors import Vectors, make_vectors, vectors_json, vectors_path
from bp_unet.inference.onnx_split import PARTS, can_split
from bp_unet.loading import unfinished_note
from bp_unet.model_info import ModelInfo
from data_prep.atomic import atomic_file, atomic_folder, output_lock
from data_prep.dataset.reader import Dataset

SIMULATED_WINDOWS = 64  # on which the graph's pressures are compared when there is no data set
PathLike = str | os.PathLike[str]


def export(
    model: PathLike,
    out: PathLike,
    *,
    int8: bool = False,
    data: PathLike | None = None,
    max_mae_increase: float = 0.5,
    pressures: bool = False,
    c: PathLike | None = None,
    overwrite: bool = False,
    progress: Report | None = None,
) -> Exported:
    """Write a network as ONNX, and optionally as C. Nothing is written unless every check passes.

    Args:
        model: A run folder, a checkpoint, an earlier export, `"pretrained"` or `"pretrained-calibrated"`.
        out: The `.onnx` file to write. Its test vectors, and a calibrated network's parts, go beside it.
        int8: Quantise the ONNX graph. This needs `data`.
        data: A data set, or its path. The graph is scored on its `val` split; int8 is calibrated on `train`.
        max_mae_increase: How far int8 may raise the MAE of SBP, DBP or MAP, in mmHg.
        pressures: Add `sbp`, `dbp` and `map` as outputs of the graph.
        c: A folder for the network and the whole monitor in C99. Other files in it stay.
        overwrite: Replace files that exist.
        progress: Called with the windows done and their total, while the graph is scored.

    Returns:
        An `Exported`, with the ONNX file as `path`, all that was written as `files`, and cautions as `notes`.
        Print it for the sizes, the costs and the errors.

    Examples:
        >>> exported = bp_unet.export("pretrained", "model.onnx", c="firmware")
        >>> bp_unet.load(exported.path).predict(ppg, fs=64)
    """
    options = ExportOptions(
        out=Path(out).expanduser(),
        int8=int8,
        data=None if data is None else Path(data).expanduser(),
        max_mae_increase_mmhg=max_mae_increase,
        pressures=pressures,
        c_folder=None if c is None else Path(c).expanduser(),
        overwrite=overwrite,
    )
    options.check()
    with ExitStack() as locks:
        for path in filter(None, (options.c_folder, options.out)):
            locks.enter_context(output_lock(path))
        options.check_outputs_are_free()
        return _export(model if isinstance(model, str) else Path(model), options, progress)


def _export(name: str | Path, options: ExportOptions, report: Report | None) -> Exported:
    source = read_source(name)
    options.check_against(source)
    model, info = source.model, source.info
    if options.pressures and not has_pressures(model):
        model = with_pressures(model, info)
    model = stand_alone(model, info)

    gaps, scores = PressureGaps(info), None
    if options.data:
        model, scores = _on_data(model, info, options, gaps, report)
    elif has_pressures(model):
        inputs = example_inputs(info, SIMULATED_WINDOWS)
        gaps.watch(inputs, runner(model)(inputs))

    vectors = make_vectors(model, info)
    contents = _contents(model, info, vectors, options)
    result = Exported(
        path=options.out,
        files=list(contents),
        info=info,
        precision=precision(model),
        size_bytes=len(contents[options.out]),
        multiply_adds=multiply_adds(model),
        latency_s=latency_s(runner(model), example_inputs(info, 1)),
        torch_difference_mmhg=source.torch_difference_mmhg,
        scores=scores,
        pressure_gaps=gaps.found() if has_pressures(model) else None,
    )
    with ExitStack() as outputs:
        if options.c_folder:
            # check_outputs_are_free has looked for the files that this would replace; others stay.
            with _failures_named(options.c_folder):
                folder = outputs.enter_context(atomic_folder(options.c_folder, overwrite=True))
                result.c = write_c_folder(folder, Graph(model, info), vectors, *_monitor_graphs(name, source))
            result.files.append(options.c_folder)
        for path, content in contents.items():
            with _failures_named(path):
                outputs.enter_context(atomic_file(path)).write_bytes(content)
    result.notes = _notes(model, result, options)
    if unfinished := unfinished_note(source.path, info):
        result.notes.insert(0, unfinished)
    return result


def _on_data(
    model: ModelProto, info: ModelInfo, options: ExportOptions, gaps: PressureGaps, report: Report | None
) -> tuple[ModelProto, Scores | None]:
    """The model, quantised if that was asked for, and its error on validation subjects."""
    assert options.data is not None
    dataset = Dataset(options.data)
    dataset.verify()
    val = Sample(dataset, "val", info, validation.VALIDATION_WINDOWS)
    estimates = {}
    if options.int8:
        train = Sample(dataset, "train", info, validation.CALIBRATION_WINDOWS)
        estimates["float32"] = val.estimate(GraphNetwork(model, info), report)
        model = stand_alone(quantise(model, train.inputs(model)), info)
    estimates[precision(model)] = val.estimate(GraphNetwork(model, info, gaps.watch), report)
    scores = validation.score(val, estimates)
    if options.int8:
        validation.guard_int8(scores, options.max_mae_increase_mmhg)
    return model, scores


def _contents(
    model: ModelProto, info: ModelInfo, vectors: Vectors, options: ExportOptions
) -> dict[Path, bytes]:
    whole = model.SerializeToString()
    contents = {options.out: whole, vectors_path(options.out): vectors_json(vectors, whole).encode()}
    for name, cut_out in PARTS.items() if can_split(model) else ():
        contents[options.part_path(name)] = stand_alone(cut_out(model), info, name).SerializeToString()
    return contents


def _monitor_graphs(name: str | Path, source: StartingGraph) -> tuple[Graph | None, Graph | None]:
    """The plain network and the calibrated one. As in `load`, `pretrained` brings both."""
    if source.info.readings:
        return None, source
    return source, read_source("pretrained-calibrated") if name == "pretrained" else None


def _notes(model: ModelProto, result: Exported, options: ExportOptions) -> list[str]:
    notes = cautions(result.info)
    if is_int8(model) and any(node.op_type in ("LSTM", "GRU", "RNN") for node in model.graph.node):
        notes.append(
            "Standard ONNX has no int8 LSTM, so that layer stays in float: "
            f"{int8_share(model):.0%} of the weights are int8."
        )
    if result.info.readings and not can_split(model):
        notes.append(
            "This older file cannot be split, so it encodes every cuff reading again for each window and "
            "does not use a reading's MAP. Export from the run folder instead."
        )
    if options.data and not result.scores:
        notes.append(f"There is no error to report: {validation.UNSCORED}.")
    if result.pressure_gaps is not None and not len(result.pressure_gaps):
        notes.append("The model's wave holds no whole beat, so the graph's pressures could not be compared.")
    if result.c and not result.c.eight_bit:
        notes.append(
            "With 8-bit weights the monitor did not agree with Python, so its networks keep their own. "
            "That takes more flash, RAM and time: `make emulate` tells how much."
        )
    return notes


@contextmanager
def _failures_named(path: Path) -> Iterator[None]:
    """A write to a full disk fails without saying where."""
    try:
        yield
    except OSError as error:
        if error.filename or not error.errno:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from error
