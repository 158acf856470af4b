"""The key=value settings of `prepare`."""

import difflib
from collections.abc import Sequence
from dataclasses import fields
from importlib.resources import files
from typing import cast

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from data_prep.errors import InputError
from data_prep.prepare.settings import Settings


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
    kinds = {field.name: field.type for field in fields(Settings)}
    for key, value in values.items():
        if key not in kinds:
            near = difflib.get_close_matches(key, [*kinds, "preset"], 1)
            hint = f"Did you mean {near[0]}? " if near else ""
            raise InputError(f"unknown setting {key}. {hint}The settings are preset, {', '.join(kinds)}.")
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
