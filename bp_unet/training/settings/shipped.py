"""What the YAML files that ship with the package hold, and what settings written by release 1.0 lack."""

from functools import cache
from importlib.resources import files

import yaml

from bp_unet.training.settings.tree import Config

CONFIG_MODULE, CONFIG_NAME = "bp_unet.conf", "train"
GROUPS = ("model", "loss", "augment", "optimizer", "scheduler", "trainer", "logger", "experiment", "search")

# The settings added since release 1.0, each with the value that trains as that release did.
ADDED_SINCE_1_0: Config = {
    "ckpt_path": None,
    "intervals_from": None,
    "recipe": None,
    "callbacks": {},
    "scheduler": {},
    "data": {"sensor": None, "subject_share": 1.0, "fold_table": None},
    "optimizer": {"_target_": "torch.optim.AdamW"},
    "loss": {"_target_": "bp_unet.training.losses.WaveLoss"},
    "augment": {"_target_": "bp_unet.training.frames.Augmentation"},
}
ADDED_TO_MODELS_SINCE_1_0: Config = {"person": [], "head": "blend"}


@cache
def choices(group: str) -> dict[str, Config]:
    """The content of each file of a group, by name."""
    found = sorted((files(CONFIG_MODULE) / group).iterdir(), key=lambda file: file.name)
    return {file.name.removesuffix(".yaml"): yaml.safe_load(file.read_text("utf-8")) for file in found}


def keys_of(group: str) -> set[str]:
    """Every key that one of the group's files has."""
    return {key for content in choices(group).values() for key in content}


def values_of(group: str, name: str) -> list[object]:
    """Every value that one of the group's files, or an experiment, gives the group's key `name`."""
    of_experiments = [experiment.get(group, {}) for experiment in choices("experiment").values()]
    return [content[name] for content in [*choices(group).values(), *of_experiments] if name in content]


def classes_of(group: str) -> set[str]:
    """Every class that one of the group's files names, or that the group has by default."""
    contents = [*choices(group).values(), ADDED_SINCE_1_0.get(group, {})]
    return {content["_target_"] for content in contents if "_target_" in content}


def completed(config: Config) -> Config:
    """`config` with whatever it lacks of ADDED_SINCE_1_0."""
    whole = dict(config)
    for name, added in ADDED_SINCE_1_0.items():
        if not isinstance(added, dict):
            whole.setdefault(name, added)
        elif whole.get(name) is None:
            whole[name] = dict(added)
        elif isinstance(whole[name], dict):
            whole[name] = added | whole[name]
    return whole
