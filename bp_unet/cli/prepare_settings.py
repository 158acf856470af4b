"""The key=value settings of `prepare`."""

from collections.abc import Sequence
from dataclasses import fields
from importlib.resources import files
from typing import cast

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from data_prep.errors import InputError
from data_prep.prepare.settings import Settings
from data_prep.settings_rules import refuse_unknown


def _preset(name: str) -> str:
    presets = {
        file.name.removesuffix(".yaml"): file for file in (files("bp_unet.conf") / "prepare").iterdir()
    }
    if name not in presets:
        raise InputError(f"preset={name} is not allowed. Use one of {', '.join(sorted(presets))}.")
    return presets[name].read_text()


def parse_settings(pairs: Sequence[str]) -> Settings:
    """The defaults, changed by the preset if one is named, then by the other pairs."""
    values = dict(pair.split("=", 1) for pair in pairs)
    config = OmegaConf.structured(Settings)
    if "preset" in values:
        config.merge_with(OmegaConf.create(_preset(values.pop("preset"))))
    refuse_unknown(values, ["preset", *(field.name for field in fields(Settings))])
    for key, value in values.items():
        try:
            config.merge_with_dotlist(
                [f"{key}=[{value.strip('[]')}]" if key == "quality" else f"{key}={value}"]
            )
            OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
        except (OmegaConfBaseException, yaml.YAMLError) as error:
            raise InputError(
                f"{key}={value} is not allowed. `bp-unet prepare --help` lists the values."
            ) from error
    return cast(Settings, OmegaConf.to_object(config))
