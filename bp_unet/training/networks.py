"""The network that a run starts from: new, or another run's."""

from typing import Any

import torch

from bp_unet.checkpoint import KEY, load_network, read_checkpoint
from bp_unet.loading import resolve_model, unfinished_note
from bp_unet.model_info import ModelInfo
from bp_unet.models.build import build_network
from bp_unet.models.wave_network import WaveNetwork
from bp_unet.training import messages
from data_prep.errors import InputError

# Every built-in network halves its input at most five times.
WINDOW_MULTIPLE = 32


def new_network(config: dict[str, Any]) -> WaveNetwork:
    """Build the network and try it once, so that a bad setting fails before anything is written."""
    model = config["model"]
    torch.manual_seed(config["seed"])
    try:
        network = build_network(model, trusted=True)
        inputs = network.example_inputs(2)
        with torch.no_grad():
            shape = tuple(network.eval()(**inputs).shape)
        if shape != tuple(inputs["ppg"].shape):
            raise ValueError(f"it turns {tuple(inputs['ppg'].shape)} into {shape}")
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"the model's YAML lacks {error}. Copy the keys of conf/model/unet.yaml.") from error
    except (TypeError, ValueError, RuntimeError, IndexError) as error:
        uneven = model["window_samples"] % WINDOW_MULTIPLE
        fix = (
            f"Make model.window_samples a multiple of {WINDOW_MULTIPLE}."
            if uneven
            else "Check model.network."
        )
        raise InputError(f"the network {model['name']} does not run: {error}. {fix}") from error
    return network.train()


def load_parent(config: dict[str, Any]) -> tuple[WaveNetwork, ModelInfo, dict[str, Any]]:
    """The network that `init_from` names, its description, and its model config."""
    path = resolve_model(config["init_from"], weights=True)
    parent, info = load_network(path, trusted_target=config["model"].get("network", {}).get("_target_"))
    if note := unfinished_note(path, info):
        messages.warn(note)
    return parent, info, read_checkpoint(path)[KEY]["model"]


def inherit_weights(network: WaveNetwork, config: dict[str, Any]) -> ModelInfo:
    """Copy the weights of `init_from` into `network`, and give that model's description.

    A parent that took no `person` may gain one, whose weights start at zero and so change nothing yet.
    """
    parent, info, model = load_parent(config)
    if model.get("adapted") and not config["model"].get("adapted"):
        raise InputError(
            f"init_from={config['init_from']} is an adapted model. Add +model.adapted=true to train it "
            "further, or use experiment=adapt."
        )
    if parent.person and parent.person != network.person:
        raise InputError(
            f"init_from={config['init_from']} takes the wearer's {', '.join(parent.person)}. "
            f"Add 'model.person=[{','.join(parent.person)}]'."
        )
    new = {name: value for name, value in network.state_dict().items() if name.startswith("person_head.")}
    try:
        network.load_state_dict(new | parent.state_dict())
    except RuntimeError as error:
        raise InputError(
            f"init_from={config['init_from']} is a {info.name} network, whose weights do not fit this one. "
            f"Use model={info.name} with the model settings that it was trained with."
        ) from error
    return info
