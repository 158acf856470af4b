"""From a model's config, which may come from a stranger's checkpoint, to a network."""

import os
from importlib import import_module
from typing import Any

from torch import nn

from bp_unet.models.calibrated import CalibratedNetwork
from bp_unet.models.change import ChangeNetwork
from bp_unet.models.corrected import CorrectedNetwork
from bp_unet.models.unet import UNet
from bp_unet.models.wave_network import WaveNetwork
from data_prep.errors import InputError
from data_prep.people import PERSON_FIELDS
from data_prep.settings_rules import FLAG, check, list_of, one_of

FS = 125.0
TRUST_VARIABLE = "BP_UNET_NETWORKS"
# Keys that not every YAML has. `experiment=adapt` adds the first to the config that it stores.
MODEL_KEYS = ("adapted", "head")
HEADS = {"change": ChangeNetwork, "blend": CalibratedNetwork}  # of a network that takes cuff readings
FORMAT_1_HEAD = "blend"  # a config from then names none
_RULES = {"person": list_of(*PERSON_FIELDS), "adapted": FLAG, "head": one_of(*HEADS)}


def _architecture(target: str, trusted: bool) -> type[nn.Module]:
    module_name, _, class_name = target.rpartition(".")
    ours = module_name.startswith("bp_unet.models.")
    if not (ours or trusted or module_name in os.environ.get(TRUST_VARIABLE, "").split(",")):
        raise InputError(
            f"the network {target} is not part of bp-unet, and loading a model never imports code unasked. "
            f"If you trust that module, put it on PYTHONPATH and set {TRUST_VARIABLE}={module_name}."
        )
    try:
        found = getattr(import_module(module_name), class_name)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"cannot import the network {target} ({error}). Is it on PYTHONPATH?") from error
    if not (isinstance(found, type) and issubclass(found, nn.Module)):
        raise InputError(f"the network {target} is not a torch.nn.Module class.")
    if ours and not found.__module__.startswith("bp_unet.models."):
        raise InputError(f"the network {target} is not one of bp-unet's architectures.")
    return found


def build_network(config: dict[str, Any], trusted: bool = False) -> WaveNetwork:
    """`config` is a file of conf/model. Only a config that the user wrote is `trusted`."""
    check(config, _RULES, "model.")
    person, adapted = list(dict.fromkeys(config.get("person", ()))), config.get("adapted", False)
    arguments = dict(config["network"])
    architecture = _architecture(str(arguments.pop("_target_")), trusted)
    if readings := config.get("readings"):
        if person or adapted:
            raise InputError(
                "a calibrated network takes its level from the cuff, so it can be neither adapted nor given "
                "model.person. Use an uncalibrated one, such as model=unet or init_from=pretrained."
            )
        if not issubclass(architecture, UNet) or config["ecg"] or not config["derivatives"]:
            raise InputError(
                "a calibrated network is a unet or unet_lstm on PPG and its derivatives, without ECG."
            )
        head = HEADS[config.get("head", FORMAT_1_HEAD)]
        return head(architecture(in_channels=3, **arguments), FS, config["window_samples"], readings)
    if "head" in config:
        raise InputError("model.head is for a network that takes cuff readings. Use model=calibrated.")

    def body(in_channels: int) -> nn.Module:
        return architecture(in_channels=in_channels, **arguments)

    inputs = FS, config["window_samples"], config["derivatives"], config["ecg"]
    if person or adapted:
        return CorrectedNetwork(body, *inputs, person, adapted)
    return WaveNetwork(body, *inputs)
