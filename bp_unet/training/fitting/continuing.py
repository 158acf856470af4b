"""`ckpt_path`: going on from a checkpoint that lies elsewhere.

The checkpoint is copied into the new folder as its last.ckpt, and the run then resumes as after a kill.
"""

from pathlib import Path
from typing import Any

from bp_unet import checkpoint
from bp_unet.training.runs import run_folder
from bp_unet.training.settings import Config, parts, shipped
from bp_unet.training.settings.tree import differing_keys
from data_prep.errors import InputError

# The new run's early stopping and checkpoints start afresh, since it may be scored on other subjects.
_CARRIED_CALLBACKS = ("WeightAveraging", "EpochRecord")


def _fixed_by_state(model: Config, learning: Config) -> Config:
    """The settings that a checkpoint's state would silently override."""
    optimizer = learning["optimizer"]
    return {
        "model": {key: value for key, value in model.items() if key != "name"},
        "optimizer": {"_target_": optimizer["_target_"], **parts.arguments("optimizer", optimizer)},
        "scheduler": learning["scheduler"],
    }


def _learning_of(content: dict[str, Any]) -> Config:
    if stored := content[checkpoint.KEY].get("learning"):
        return stored
    # Release 1.0 stored none. It had one optimiser, whose state holds both of its settings.
    group = content["optimizer_states"][0]["param_groups"][0]
    return shipped.completed(
        {"optimizer": {"lr": group["initial_lr"], "weight_decay": group["weight_decay"]}}
    )


def _refuse_other_settings(config: Config, content: dict[str, Any], path: Path) -> None:
    theirs = _fixed_by_state(content[checkpoint.KEY]["model"], _learning_of(content))
    ours = _fixed_by_state(config["model"], config)
    if not content[checkpoint.KEY].get("learning"):  # release 1.0 lacks the model's later keys, which are off
        later = shipped.ADDED_TO_MODELS_SINCE_1_0.items()
        ours["model"] = dict(item for item in ours["model"].items() if item not in later)
    if changed := differing_keys(ours, theirs):
        raise InputError(
            f"{path} was trained with other settings ({', '.join(changed[:4])}). Repeat its settings to "
            "continue it, or use init_from= to start afresh from its weights."
        )


def _refuse_spent_budget(trainer: Config, content: dict[str, Any], path: Path) -> None:
    epochs = content["loops"]["fit_loop"]["epoch_progress"]["current"]["processed"]
    for key, spent in (("max_epochs", epochs), ("max_steps", content["global_step"])):
        if 0 < (trainer.get(key) or -1) <= spent:
            raise InputError(
                f"{path} has already reached trainer.{key}={trainer[key]}. Give more than {spent}."
            )


def resume_point(config: Config) -> dict[str, Any]:
    """The content of `ckpt_path`, checked, and fit to be a new folder's last.ckpt."""
    path = Path(config["ckpt_path"]).expanduser()
    path = path / run_folder.LAST if path.is_dir() else path
    content = checkpoint.read_checkpoint(path)
    info = checkpoint.info_of(content, path)
    if not content.get("optimizer_states"):
        raise InputError(
            f"{path} holds weights but no optimiser. Give the run's {run_folder.LAST}, or use init_from=."
        )
    _refuse_other_settings(config, content, path)
    _refuse_spent_budget(config["trainer"], content, path)

    states = {name: state for name, state in content["callbacks"].items() if name in _CARRIED_CALLBACKS}
    if record := states.get("EpochRecord"):
        record["inherited"] = len(record["history"])
    info.training["finished"] = False
    return checkpoint.with_info(content, info) | {"callbacks": states}
