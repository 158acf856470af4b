"""The function that Hydra runs, for a single run and for each trial of a sweep."""

from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from bp_unet.training import messages
from bp_unet.training.run import train_run
from bp_unet.training.settings.checks import checked, keys_in_interpolations
from bp_unet.training.settings.keys import DATA_DIGEST
from bp_unet.training.settings.overrides import keys_of, typed_overrides
from bp_unet.training.settings.unused import unused_notes


def train_task(composed: DictConfig, folder: Path, reuse: bool = False) -> dict[str, Any] | None:
    typed = keys_of(typed_overrides(HydraConfig.get()))
    config = checked(composed, typed)
    if DATA_DIGEST in config and "overwrite" not in typed:  # release 1.0 kept overwrite=true in config.yaml
        config["overwrite"] = False
    interpolated = keys_in_interpolations(composed)
    for note in unused_notes(config, [key for key in typed if key not in interpolated]):
        messages.warn(note)

    return train_run(config, folder, typed, reuse)
