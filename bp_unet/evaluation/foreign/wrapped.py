"""Anyone's function as a model: `bp_unet.wrap`."""

import math
import sys
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from bp_unet.evaluation.foreign.conventions import Units, check_order, input_scaling
from bp_unet.evaluation.foreign.training_subjects import Subjects, subject_list
from bp_unet.inference.backend import Inputs
from bp_unet.inference.frames import fit_length
from bp_unet.inference.measuring import BATCH_FRAMES
from bp_unet.inference.predictor import Predictor
from bp_unet.model_info import PRESSURES, ModelInfo
from data_prep.cuff import formula_map
from data_prep.errors import InputError
from data_prep.signals.resample import FS, resample

FS_LIMITS_HZ = (10, 10_000)
WINDOW_LIMITS_S = (1, 600)
_TRAINED_ON = "listed_subjects"  # in ModelInfo.training
_PROBE_WINDOWS, _PROBE_HZ = 5, 1.2  # neither 2 nor 3 windows, so that a batch cannot pass for pressures
_SHAPES = "Return waves as [batch, samples], or SBP and DBP as [batch, 2], with MAP as an optional third."


def _as_array(values: Any) -> np.ndarray:
    if hasattr(values, "detach"):  # a tensor
        values = values.detach().cpu().float().numpy()
    return np.asarray(values, dtype=np.float32)


def _is_columns(output: Any) -> bool:
    """Whether the answer to the probe is SBP, DBP and perhaps MAP, each for all windows."""
    return isinstance(output, tuple | list) and len(output) in (2, 3) and np.ndim(output[0]) > 0


def _rows_of(output: Any, is_columns: bool) -> np.ndarray:
    """A row a window. Pressures that have names, in a dict or a DataFrame, are taken by them."""
    if isinstance(output, Mapping | pd.DataFrame):
        named = {str(name).casefold(): values for name, values in output.items()}
        if "abp" in named:
            return _as_array(named["abp"])
        if "sbp" in named and "dbp" in named:
            output, is_columns = [named[name] for name in PRESSURES if name in named], True
    return np.column_stack([_as_array(column) for column in output]) if is_columns else _as_array(output)


def _on_arrays(function: Callable[[Any], Any]) -> Callable[[np.ndarray], Any]:
    """A torch module is given tensors, and run as for inference."""
    torch = sys.modules.get("torch")  # if it is not imported, this is no module of its
    if torch is None or not isinstance(function, torch.nn.Module):
        return function
    module: Any = function

    def run(ppg: np.ndarray) -> Any:
        was_training, weights = module.training, next(module.parameters(), torch.zeros(0))
        module.eval()
        try:
            with torch.no_grad():
                return module(torch.from_numpy(ppg).to(weights))
        finally:
            module.train(was_training)

    return run


def _at_rate(rows: np.ndarray, fs_in: float, fs_out: float, samples: int) -> np.ndarray:
    """Resampled to exactly `samples`. Rounding can leave the last one to be repeated or dropped."""
    rows = resample(rows, fs_in, fs_out)[:, :samples]
    return np.pad(rows, ((0, 0), (0, samples - rows.shape[1])), mode="edge")


class WrappedFunction:
    """A backend at the project's rate, around a function that has its own rate, scaling and units.

    It serves as a Network if the function gives waves, and as an Estimator if it gives pressures.
    """

    def __init__(
        self, function: Callable[[Any], Any], fs: float, samples: int, name: str, scaling: str, units: Units
    ) -> None:
        self._function, self._fs, self._samples = _on_arrays(function), fs, samples
        self._scale, self._units = input_scaling(scaling), units
        self.info = ModelInfo(name, window_samples=round(samples * FS / fs))
        self._is_columns: bool | None = None
        self._is_in_order = False
        self._width = self._probe()
        self.info.kind = "wave" if self._width == samples else "classic"

    def _probe(self) -> int:
        """How many numbers the function gives for a window."""
        pulse = 2 + np.sin(2 * np.pi * _PROBE_HZ * np.arange(self.info.window_samples) / FS)
        width = self._call(np.tile(pulse, (_PROBE_WINDOWS, 1))).shape[1]
        if width not in (self._samples, 2, 3):
            raise InputError(
                f"{self.info.name} gives {width} numbers for a window of {self._samples} samples. {_SHAPES}"
            )
        return width

    def _call(self, ppg: np.ndarray) -> np.ndarray:
        """[batch, samples] at the project's rate, to the function's own output as [batch, numbers]."""
        given = self._scale(_at_rate(ppg, FS, self._fs, self._samples))
        output = self._function(np.array(given[:, None], np.float32))
        if self._is_columns is None:  # the probe decides: a later batch of two rows looks like two columns
            self._is_columns = _is_columns(output)
        try:
            numbers = _rows_of(output, self._is_columns)
        except (TypeError, ValueError) as error:
            raise InputError(f"{self.info.name} returns no array of numbers. {_SHAPES}") from error
        if numbers.shape[:1] != (len(ppg),):
            raise InputError(
                f"{self.info.name} gives the shape {numbers.shape} for {len(ppg)} windows. {_SHAPES}"
            )
        return numbers.reshape(len(ppg), -1)

    def __call__(self, inputs: Inputs) -> np.ndarray:
        waves = self._units.in_mmhg(self._call(inputs["ppg"][:, 0]), self.info.name)
        return _at_rate(waves, self._fs, FS, self.info.window_samples)[:, None]

    def pressures(self, ppg: np.ndarray, ecg: np.ndarray | None) -> np.ndarray:
        """A frame that is longer than the function's window gets the mean of the windows that cover it."""
        window = self.info.window_samples
        if ppg.shape[1] < window:
            ppg = np.concatenate([fit_length(row[None], window, FS) for row in ppg])
        starts = np.linspace(0, ppg.shape[1] - window, math.ceil(ppg.shape[1] / window)).round().astype(int)
        windows = np.concatenate([ppg[:, start : start + window] for start in starts])
        batches = [self._call(windows[at : at + BATCH_FRAMES]) for at in range(0, len(windows), BATCH_FRAMES)]
        found = self._units.in_mmhg(np.concatenate(batches), self.info.name)
        self._is_in_order = self._is_in_order or check_order(found, self.info.name)
        found = found.reshape(len(starts), len(ppg), -1).mean(axis=0)
        if self._width == 2:
            found = np.column_stack([found, formula_map(found[:, 0], found[:, 1])])
        return found


def _check_window(fs: float, window_samples: int) -> None:
    if not (isinstance(fs, Real) and FS_LIMITS_HZ[0] <= fs <= FS_LIMITS_HZ[1]):
        raise InputError("The model's rate is {!r}. Give from {} to {} Hz.".format(fs, *FS_LIMITS_HZ))
    shortest, longest = (math.ceil(seconds * fs) for seconds in WINDOW_LIMITS_S)
    if not (isinstance(window_samples, Integral) and shortest <= window_samples <= longest):
        raise InputError(
            f"The model's window is {window_samples!r} samples. At {fs:g} Hz, give a whole number from "
            f"{shortest} to {longest}."
        )


def wrap(
    function: Callable[[Any], Any],
    fs: float = 125,
    window_samples: int = 1024,
    name: str = "wrapped",
    *,
    scaling: str = "none",
    units: str | tuple[float, float] = "mmHg",
    trained_on: Subjects | None = None,
) -> Predictor:
    """Make a model of any function, so that `evaluate` scores it beside the others. It can `predict` too.

    The function is called once at the start, on a made-up pulse, to learn what it returns.

    Args:
        function: Takes float32 PPG as `[batch, 1, window_samples]`; a torch module gets a tensor. Returns
            waves of that length, or SBP and DBP as `[batch, 2]` or as a pair. MAP may be a third.
        fs: The rate in Hz that it takes. The PPG is resampled to it.
        window_samples: The length that it takes, at that rate.
        name: What the outputs call it.
        scaling: Applied to each window first: `"none"`, `"zscore"` or `"minmax"` (0 to 1).
        units: Of its output: `"mmHg"`, `"kPa"`, or the pressures in mmHg that 0 and 1 stand for.
        trained_on: The ids of its training and validation subjects. Without them, leakage is not checked.

    Examples:
        >>> mine = bp_unet.wrap(network, fs=100, window_samples=500, name="mine", scaling="zscore")
        >>> bp_unet.evaluate([mine, "pretrained"], data="dataset")
    """
    if not callable(function):
        raise InputError(f"wrap takes a function, not {type(function).__name__}. For a file, use `load`.")
    _check_window(fs, window_samples)
    backend = WrappedFunction(function, float(fs), int(window_samples), str(name), scaling, Units(units))
    if trained_on is not None:
        backend.info.training[_TRAINED_ON] = subject_list(trained_on)
    return Predictor(backend)


def listed_subjects(predictor: Predictor) -> list[str] | None:
    """The training subjects that were given to `wrap`."""
    return predictor.info.training.get(_TRAINED_ON)
