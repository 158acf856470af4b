"""Checkpoints: Lightning's own entries, plus one that is enough to rebuild the network."""

import io
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import torch

from bp_unet.model_info import ModelInfo
from bp_unet.models.build import build_network
from bp_unet.models.wave_network import WaveNetwork
from data_prep.atomic import atomic_file
from data_prep.errors import InputError

# {"info": ModelInfo as JSON, "model": the model's config, "learning": its loss, optimiser and scheduler}
KEY = "bp_unet"
WEIGHTS_PREFIX = "network."
# Without this entry, a Trainer cannot take a file of weights as its `ckpt_path`.
_LIGHTNING_LAYOUT = {"pytorch-lightning_version": "2.0.0"}


def describe(
    info: ModelInfo, model_config: dict[str, Any], learning: dict[str, Any] | None = None
) -> dict[str, Any]:
    return {KEY: {"info": info.to_json(), "model": model_config, "learning": learning or {}}}


def write_checkpoint(content: dict[str, Any], path: Path) -> None:
    # Through memory, because torch turns a full disk's OSError into a RuntimeError that names no cause.
    packed = io.BytesIO()
    torch.save(content, packed)
    with atomic_file(path) as scratch:
        scratch.write_bytes(packed.getbuffer())


def save_network(
    network: WaveNetwork,
    info: ModelInfo,
    model_config: dict[str, Any],
    path: Path,
    learning: dict[str, Any] | None = None,
) -> None:
    """Write the weights alone, without the optimiser's state."""
    weights = network.state_dict(prefix=WEIGHTS_PREFIX)
    write_checkpoint(
        {"state_dict": weights, **_LIGHTNING_LAYOUT, **describe(info, model_config, learning)}, path
    )


def read_checkpoint(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"{path}: no such checkpoint.")
    try:
        # torch does not check the archive's checksums, so a flipped bit would load as a wrong weight.
        with zipfile.ZipFile(path) as archive:
            if archive.testzip() is not None:
                raise zipfile.BadZipFile("checksum mismatch")
        content = torch.load(path, map_location="cpu", weights_only=True)
    except Exception as error:  # damage surfaces as many types
        raise InputError(
            f"{path} is damaged, or holds more than weights and plain values. Copy or train it again."
        ) from error
    if not isinstance(content, dict):
        raise InputError(f"{path} is not a bp-unet checkpoint.")
    return content


def info_of(content: dict[str, Any], path: Path) -> ModelInfo:
    """The description inside `content`, which was read from `path`."""
    if not isinstance(content.get(KEY), dict) or "info" not in content[KEY]:
        raise InputError(f"{path} is not a bp-unet checkpoint. Give one written by `bp-unet train`.")
    return ModelInfo.from_json(content[KEY]["info"], path)


def with_info(content: dict[str, Any], info: ModelInfo) -> dict[str, Any]:
    return content | {KEY: content[KEY] | {"info": info.to_json()}}


def network_of(content: dict[str, Any], path: Path, trusted_target: str | None = None) -> WaveNetwork:
    """The network inside `content`. `trusted_target` is a class that the user has named themselves."""
    try:
        model = content[KEY]["model"]
        network = build_network(model, trusted=model["network"]["_target_"] == trusted_target)
        weights = {
            name.removeprefix(WEIGHTS_PREFIX): value
            for name, value in content["state_dict"].items()
            if name.startswith(WEIGHTS_PREFIX)  # a user's loss may have weights of its own
        }
        network.load_state_dict(weights)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (KeyError, TypeError, AttributeError, RuntimeError) as error:
        raise InputError(f"{path}: the weights do not fit the network it names. Train it again.") from error
    return network


def load_network(path: Path, trusted_target: str | None = None) -> tuple[WaveNetwork, ModelInfo]:
    """The network, ready for inference, and its description."""
    content = read_checkpoint(path)
    info = info_of(content, path)
    return network_of(content, path, trusted_target).eval(), info


def _on_arrays(function: Any, inputs: dict[str, np.ndarray]) -> np.ndarray:
    with torch.inference_mode():
        return function(
            **{name: torch.from_numpy(np.array(x, np.float32)) for name, x in inputs.items()}
        ).numpy()


class TorchNetwork:
    """A torch network behind the NumPy interface that Predictor calls: see inference/backend.py."""

    def __init__(self, module: WaveNetwork, info: ModelInfo) -> None:
        self.module, self.info = module.eval(), info
        self.splits = hasattr(module, "from_features")

    def __call__(self, inputs: dict[str, np.ndarray]) -> np.ndarray:
        return _on_arrays(self.module, inputs)

    def encode(self, ppg: np.ndarray) -> np.ndarray:
        return _on_arrays(self.module.encode, {"ppg": ppg})

    def from_features(self, inputs: dict[str, np.ndarray]) -> np.ndarray:
        return _on_arrays(self.module.from_features, inputs)
