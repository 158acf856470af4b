"""The key=value settings of `prepare`, from text to values."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any, cast

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from data_prep.errors import InputError
from data_prep.prepare.settings import Settings
from data_prep.settings_rules import refuse_unknown


def parse_settings(pairs: Sequence[str]) -> dict[str, Any]:
    """Each value in the type of its setting. Whether it is allowed is checked later."""
    texts = dict(pair.split("=", 1) for pair in pairs)
    refuse_unknown(texts, ["preset", *(field.name for field in fields(Settings))])
    config = OmegaConf.structured(Settings)
    values: dict[str, Any] = {"preset": texts.pop("preset", None)}
    for key, text in texts.items():
        try:
            config.merge_with_dotlist(
                [f"{key}=[{text.strip('[]')}]" if key == "quality" else f"{key}={text}"]
            )
            typed = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
        except (OmegaConfBaseException, yaml.YAMLError) as error:
            raise InputError(
                f"{key}={text} is not allowed. `bp-unet prepare --help` lists the values."
            ) from error
        values[key] = cast(dict[str, Any], typed)[key]
    return values
