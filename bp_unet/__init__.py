"""From PPG to the arterial pressure waveform. Research software, not a medical device."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bp_unet.hidden_package import refuse_if_hidden

if TYPE_CHECKING:
    from bp_unet.datasets import PreparedData, open_dataset, prepare
    from bp_unet.deploy.export import export
    from bp_unet.evaluation.api import evaluate, score
    from bp_unet.evaluation.foreign.wrapped import wrap
    from bp_unet.inference.predictor import Prediction, Predictor
    from bp_unet.inference.stream import Stream
    from bp_unet.inference.updates import Update
    from bp_unet.loading import load
    from bp_unet.training.api import Run, load_network, train
    from bp_unet.training.datamodule import WaveData
    from bp_unet.training.module import WaveModule
    from data_prep.errors import InputError
    from data_prep.readers.arrays import read

__version__ = "1.1.0"

# Resolved on first use, so that `bp-unet --help` imports nothing heavy.
_HOMES = {
    "InputError": "data_prep.errors",
    "Prediction": "bp_unet.inference.predictor",
    "Predictor": "bp_unet.inference.predictor",
    "PreparedData": "bp_unet.datasets",
    "Run": "bp_unet.training.api",
    "Stream": "bp_unet.inference.stream",
    "Update": "bp_unet.inference.updates",
    "WaveData": "bp_unet.training.datamodule",
    "WaveModule": "bp_unet.training.module",
    "evaluate": "bp_unet.evaluation.api",
    "export": "bp_unet.deploy.export",
    "load": "bp_unet.loading",
    "load_network": "bp_unet.training.api",
    "open_dataset": "bp_unet.datasets",
    "prepare": "bp_unet.datasets",
    "read": "data_prep.readers.arrays",
    "score": "bp_unet.evaluation.api",
    "train": "bp_unet.training.api",
    "wrap": "bp_unet.evaluation.foreign.wrapped",
}
__all__ = [
    "InputError",
    "Prediction",
    "Predictor",
    "PreparedData",
    "Run",
    "Stream",
    "Update",
    "WaveData",
    "WaveModule",
    "evaluate",
    "export",
    "load",
    "load_network",
    "open_dataset",
    "prepare",
    "read",
    "score",
    "train",
    "wrap",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bp_unet' has no attribute {name!r}")
    refuse_if_hidden()
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
