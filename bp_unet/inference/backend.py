"""What Predictor needs of a model, whether it runs in ONNX Runtime, torch or scikit-learn."""

from typing import Protocol

import numpy as np

from bp_unet.model_info import ModelInfo

NETWORK_KINDS = ("wave", "calibrated")
NO_READING_AGE_S = -1.0  # marks a slot of the `cuff` input that holds no reading


Inputs = dict[str, np.ndarray]


class Network(Protocol):
    """Raw windows in, `abp` [batch, 1, samples] in mmHg out. The inputs are those of `input_shapes`."""

    info: ModelInfo

    def __call__(self, inputs: Inputs) -> np.ndarray: ...


class SplitNetwork(Network, Protocol):
    """A calibrated network that can, if `splits`, encode the PPG at a reading once and keep its features."""

    splits: bool

    def encode(self, ppg: np.ndarray) -> np.ndarray:
        """[batch, 1, samples] to [batch, features]."""

    def from_features(self, inputs: Inputs) -> np.ndarray:
        """As calling it, with `cuff_features` [batch, readings, features] in place of `cuff_ppg`."""


class Estimator(Protocol):
    """A classic method: pressures and no wave. Rows are independent, and NaN where it cannot say."""

    info: ModelInfo

    def pressures(self, ppg: np.ndarray, ecg: np.ndarray | None) -> np.ndarray:
        """[windows, 3]: SBP, DBP and MAP. One whose info lists `person` also gets that by name."""


class PersonalEstimator(Protocol):
    """A classic method that relates one measure of a window to the subject's own readings."""

    info: ModelInfo

    def measure(self, ppg: np.ndarray, ecg: np.ndarray | None) -> np.ndarray: ...

    def from_readings(
        self, measures: np.ndarray, reading_measures: np.ndarray, reading_bp: np.ndarray
    ) -> np.ndarray: ...


Backend = Network | Estimator | PersonalEstimator


def input_shapes(info: ModelInfo) -> dict[str, tuple[int, int]]:
    """A network's float32 inputs in order, each with its shape after the batch axis.

    `cuff_ppg` is the PPG at each reading, in the units of `ppg`; `cuff` is its SBP, DBP and age in
    seconds. The newest comes first, and unused slots repeat it with NO_READING_AGE_S. `person` holds
    what `info.person` names, NaN where unknown.
    """
    shapes = dict.fromkeys(info.channels, (1, info.window_samples))
    if info.kind == "calibrated":
        shapes |= {"cuff_ppg": (info.readings, info.window_samples), "cuff": (info.readings, 3)}
    if info.person:
        shapes["person"] = (1, len(info.person))
    return shapes
