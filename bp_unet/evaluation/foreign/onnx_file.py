"""An ONNX file from another project, which says nothing of its rate, scaling or units."""

from pathlib import Path
from typing import Any

import numpy as np

from bp_unet.evaluation.foreign.wrapped import wrap
from bp_unet.evaluation.options import ForeignOnnx
from bp_unet.inference.predictor import Predictor
from bp_unet.model_info import PRESSURES
from data_prep.errors import InputError

_INPUT_TYPES = {"tensor(float)": np.float32, "tensor(double)": np.float64, "tensor(float16)": np.float16}
_USE_WRAP = "Call it from a function of your own, and give that to `bp_unet.wrap`."


def _session(path: Path) -> Any:
    from bp_unet.inference.onnx_network import open_session  # slow to import, and not always needed

    return open_session(path)


def is_foreign_onnx(path: Path) -> bool:
    if path.suffix.lower() != ".onnx" or not path.is_file():
        return False
    from bp_unet.inference.onnx_network import METADATA_KEY

    try:
        return METADATA_KEY not in _session(path).get_modelmeta().custom_metadata_map
    except UnicodeDecodeError:
        return False  # damaged, as loading it will say


def _window_shape(path: Path, shape: list[Any], window_samples: int | None) -> tuple[int, ...]:
    """The input's shape after the batch axis: samples alone, or with a channel axis on either side."""
    sizes = [size if isinstance(size, int) else None for size in shape[1:]]
    long_axes = [axis for axis, size in enumerate(sizes) if size != 1]
    if len(long_axes) != 1:
        raise InputError(f"{path} takes the shape {shape}, which is not a batch of PPG alone. {_USE_WRAP}")
    fixed = sizes[long_axes[0]]
    samples = fixed or window_samples
    if samples is None:
        raise InputError(
            f"{path} takes any length. Give the one that it was trained on, with --model-window."
        )
    if window_samples not in (None, samples):
        raise InputError(f"{path} takes {samples} samples, and --model-window is {window_samples}. Drop it.")
    return tuple(1 if size == 1 else samples for size in sizes)


def _chosen_output(outputs: dict[str, np.ndarray], batch: int, samples: int) -> np.ndarray:
    """The first wave. Failing that, pressures: by name, or as the first output of 2 or 3, or in order."""
    widths = {name: values.size // batch for name, values in outputs.items()}
    if waves := [name for name, width in widths.items() if width == samples]:
        return outputs[waves[0]]
    singles = [name for name, width in widths.items() if width == 1]
    sbp, dbp, mean = ([name for name in singles if pressure in name.casefold()][:1] for pressure in PRESSURES)
    if sbp and dbp:
        singles = [*sbp, *dbp, *mean]
    elif several := [name for name, width in widths.items() if width in (2, 3)]:
        return outputs[several[0]]
    if len(singles) < 2:
        return next(iter(outputs.values()))  # which `wrap` refuses, with its size
    return np.column_stack([outputs[name].ravel() for name in singles])


def load_foreign_onnx(path: Path, settings: ForeignOnnx) -> Predictor:
    if settings.fs is None:
        raise InputError(
            f"{path} has no bp-unet metadata. If it is another project's model, give the rate that it takes, "
            "with --model-fs. If it is ours, it was cut short: export it again."
        )
    session = _session(path)
    inputs, names = session.get_inputs(), [output.name for output in session.get_outputs()]
    if len(inputs) != 1 or inputs[0].type not in _INPUT_TYPES:
        found = ", ".join(f"{given.name} as {given.type}" for given in inputs)
        raise InputError(f"{path} takes {found}, and only a single input of floats can be fed. {_USE_WRAP}")
    (given,) = inputs
    shape = _window_shape(path, given.shape, settings.window_samples)
    fixed_batch = given.shape[0] if isinstance(given.shape[0], int) and given.shape[0] > 0 else None

    def run_batch(ppg: np.ndarray) -> np.ndarray:
        size = fixed_batch or len(ppg)
        # A last batch that is too small repeats itself.
        filled = np.resize(ppg, (size, *shape)).astype(_INPUT_TYPES[given.type])
        try:
            outputs = session.run(names, {given.name: filled})
        except Exception as error:  # ONNX Runtime's errors share no other base
            raise InputError(
                f"{path} does not run on {filled.shape}: {error}. Check --model-window."
            ) from error
        by_name = dict(zip(names, map(np.asarray, outputs), strict=True))
        return _chosen_output(by_name, size, max(shape)).reshape(size, -1)[: len(ppg)]

    def run(ppg: np.ndarray) -> np.ndarray:
        step = fixed_batch or len(ppg)
        return np.concatenate([run_batch(ppg[at : at + step]) for at in range(0, len(ppg), step)])

    scaling, units = settings.scaling or "none", settings.units or "mmHg"
    return wrap(run, settings.fs, max(shape), path.stem, scaling=scaling, units=units)
