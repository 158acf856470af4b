"""The whole of `export`. Every check passes before any file appears.

The steps: read the model as a float graph, add the outputs that were asked for, quantise and score it on a
data set, make its test vectors, and translate it to C, which is compiled and run on those vectors.
"""

from contextlib import ExitStack
from dataclasses import dataclass, field
from math import prod
from pathlib import Path

import numpy as np
from onnx import ModelProto

from bp_unet.deploy import validation
from bp_unet.deploy.c import build as c_build
from bp_unet.deploy.costs import latency_s, multiply_adds
from bp_unet.deploy.examples import example_inputs
from bp_unet.deploy.int8 import int8_share, quantisable, quantise
from bp_unet.deploy.metadata import cautions, is_int8, precision, stand_alone
from bp_unet.deploy.pressure_outputs import has_pressures, with_pressures
from bp_unet.deploy.runtime import runner
from bp_unet.deploy.starting_graph import StartingGraph, read_source
from bp_unet.deploy.validation import PressureGaps, Report, Sample, Scores
from bp_unet.deploy.vectors import Vectors, make_vectors, vectors_json, vectors_path
from bp_unet.model_info import ModelInfo
from data_prep.atomic import atomic_file, atomic_folder, refuse_existing
from data_prep.dataset.reader import Dataset
from data_prep.errors import InputError

MAX_C_WEIGHTS = 1_000_000  # as floats, 4 MB: more flash than a microcontroller has
SIMULATED_WINDOWS = 64  # on which the graph's pressures are compared when there is no data set


@dataclass(frozen=True)
class ExportOptions:
    out: Path
    int8: bool = False
    data: Path | None = None
    max_mae_increase_mmhg: float = 0.5
    pressures: bool = False
    c_folder: Path | None = None
    overwrite: bool = False


@dataclass
class Exported:
    """What was written and measured. None marks what was not asked for, or could not be measured here."""

    info: ModelInfo
    precision: str
    size_bytes: int
    multiply_adds: int
    latency_s: float
    torch_difference_mmhg: float | None
    scores: Scores | None
    pressure_gaps: np.ndarray | None  # [windows, 3]: the graph's pressures minus the beat-wise ones
    notes: list[str] = field(default_factory=list)
    c_difference_mmhg: float | None = None
    cortex_m4: c_build.Footprint | None = None


def _check_options(options: ExportOptions) -> None:
    if options.out.is_dir():
        raise InputError(
            f"{options.out} is a folder. Give --out a file, such as {options.out / 'model.onnx'}."
        )
    if options.out.suffix.lower() != ".onnx":
        raise InputError(f"--out is {options.out}. Give a name that ends in .onnx.")
    if options.int8 and options.data is None:
        raise InputError("--int8 needs --data DATASET: it calibrates on train and is checked on val.")
    if not options.max_mae_increase_mmhg >= 0:
        raise InputError(f"--max-mae-increase is {options.max_mae_increase_mmhg:g}. Give 0 mmHg or more.")
    for path in (options.out, vectors_path(options.out)):
        refuse_existing(path, options.overwrite)
    if folder := options.c_folder:
        if folder.is_file() or folder.resolve().is_relative_to(options.out.resolve()):
            raise InputError(f"--c is {folder}, which is a file's name. Give a folder to write into.")
        for path in (folder / name for name in c_build.FILES):
            if path.is_dir() or (path.exists() and not options.overwrite):
                raise InputError(f"{path} already exists. Choose another --c, or pass --overwrite.")
        c_build.host_compiler()


def _check_source(source: StartingGraph, options: ExportOptions) -> None:
    if options.int8 and is_int8(source.model):
        raise InputError(f"{source.path} is int8 already. Leave out --int8, or start from the run folder.")
    if options.int8 and not quantisable(source.model):
        raise InputError(
            f"{source.path}: int8 serves convolutions of several channels, and {source.info.name} has none. "
            "Export without --int8."
        )
    weights = sum(prod(tensor.dims) for tensor in source.model.graph.initializer)
    if options.c_folder and weights > MAX_C_WEIGHTS:
        raise InputError(
            f"{source.path}: {source.info.name} has {weights:,} weights, more than a microcontroller's flash "
            f"holds; --c takes up to {MAX_C_WEIGHTS:,}. Export without --c, or train model=unet."
        )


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
        estimates["float32"] = val.estimate(model, report)
        model = stand_alone(quantise(model, train.inputs(model)), info)
    estimates[precision(model)] = val.estimate(model, report, gaps.watch)
    scores = validation.score(val, estimates)
    if options.int8:
        validation.guard_int8(scores, options.max_mae_increase_mmhg)
    return model, scores


def _notes(model: ModelProto, info: ModelInfo) -> list[str]:
    notes = cautions(info)
    if is_int8(model) and any(node.op_type in ("LSTM", "GRU", "RNN") for node in model.graph.node):
        notes.append(
            "Standard ONNX has no int8 LSTM, so that layer stays in float: "
            f"{int8_share(model):.0%} of the weights are int8."
        )
    return notes


def _write_c(model: ModelProto, vectors: Vectors, folder: Path, result: Exported) -> None:
    from bp_unet.deploy.c.source import c_files  # the generator takes a second to import

    for name, text in c_files(model, result.info, vectors).items():
        (folder / name).write_text(text, encoding="utf-8", newline="\n")
    result.c_difference_mmhg = c_build.check_on_host(folder)
    result.cortex_m4 = c_build.cortex_m4_footprint(folder)


def export_model(name: str | Path, options: ExportOptions, report: Report | None = None) -> Exported:
    """`name` is a run folder, a checkpoint, an ONNX file from an earlier export, or `pretrained`."""
    _check_options(options)
    source = read_source(name)
    _check_source(source, options)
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
    vectors, content = make_vectors(model, info), model.SerializeToString()
    result = Exported(
        info=info,
        precision=precision(model),
        size_bytes=len(content),
        multiply_adds=multiply_adds(model),
        latency_s=latency_s(runner(model), example_inputs(info, 1)),
        torch_difference_mmhg=source.torch_difference_mmhg,
        scores=scores,
        pressure_gaps=gaps.found() if has_pressures(model) else None,
        notes=_notes(model, info),
    )
    if options.data and not scores:
        result.notes.append(f"There is no error to report: {validation.UNSCORED}.")
    with ExitStack() as outputs:
        if options.c_folder:
            # _check_options has looked for the files that this would replace; others stay.
            folder = outputs.enter_context(atomic_folder(options.c_folder, overwrite=True))
            _write_c(model, vectors, folder, result)
        outputs.enter_context(atomic_file(options.out)).write_bytes(content)
        outputs.enter_context(atomic_file(vectors_path(options.out))).write_text(
            vectors_json(vectors, content)
        )
    return result
