"""The function that Hydra runs, for a single run and for each trial of a sweep."""

from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from bp_unet.loading import PRETRAINED
from bp_unet.training import messages
from bp_unet.training.runs.run import train_run
from bp_unet.training.settings.checks import checked, keys_in_interpolations
from bp_unet.training.settings.keys import DATA_DIGEST
from bp_unet.training.settings.overrides import keys_of, typed_overrides
from bp_unet.training.settings.rules import INPUT_PATH_KEYS
from bp_unet.training.settings.tree import Config
from bp_unet.training.settings.unused import unused_notes


def _find_inputs_from(start: Path, config: Config) -> None:
    """hydra.job.chdir has left the folder `start`, from which the user named the run's inputs."""
    for key in INPUT_PATH_KEYS:
        section, _, name = key.rpartition(".")
        values = config[section] if section else config
        is_shipped_model = key == "init_from" and values[name] in PRETRAINED
        if values[name] and not is_shipped_model:
            values[name] = str(start / values[name])


def train_task(composed: DictConfig, folder: Path, reuse: bool = False) -> dict[str, Any] | None:
    hydra = HydraConfig.get()
    typed = keys_of(typed_overrides(hydra))
    config = checked(composed, typed)
    if hydra.job.chdir:
        _find_inputs_from(Path(hydra.runtime.cwd), config)
    if DATA_DIGEST in config and "overwrite" not in typed:  # release 1.0 kept overwrite=true in config.yaml
        config["overwrite"] = False
    interpolated = keys_in_interpolations(composed)
    for note in unused_notes(config, [key for key in typed if key not in interpolated]):
        messages.warn(note)

    return train_run(config, folder, typed, reuse)
