"""Published preparations, kept as YAML in conf/prepare."""

from importlib.resources import files
from typing import Any

import yaml

from data_prep.settings_rules import check, one_of


def preset_settings(name: object) -> dict[str, Any]:
    folder = files("bp_unet.conf") / "prepare"
    presets = {file.name.removesuffix(".yaml"): file for file in folder.iterdir()}
    check({"preset": name}, {"preset": one_of(*sorted(presets))})
    return yaml.safe_load(presets[str(name)].read_text())
