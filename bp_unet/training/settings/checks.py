"""From what Hydra composed to plain settings, refusing what cannot work before anything is written."""

from collections.abc import Collection
from typing import cast

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from bp_unet.training.settings import rules, shipped
from bp_unet.training.settings.errors import hydra_errors
from bp_unet.training.settings.keys import keep_known_keys
from bp_unet.training.settings.tree import Config, flatten, interpolated_keys
from data_prep.errors import InputError
from data_prep.settings_rules import check, one_of


def keys_in_interpolations(composed: DictConfig) -> set[str]:
    unresolved = cast(Config, OmegaConf.to_container(composed))
    if HydraConfig.initialized():  # as in hydra.run.dir=runs/${tag}
        unresolved["hydra"] = OmegaConf.to_container(HydraConfig.get())
    return interpolated_keys(unresolved)


def _resolved(composed: DictConfig) -> Config:
    with hydra_errors():
        if missing := sorted(OmegaConf.missing_keys(composed)):
            raise InputError("training needs " + " and ".join(f"{key}=..." for key in missing) + ".")
        config = shipped.completed(cast(Config, OmegaConf.to_container(composed, resolve=True)))
    for name in rules.SECTIONS:
        if name not in config:
            advice = "A primary file of your own starts with `defaults: [train, _self_]`."
            raise InputError(f"the settings lack the section {name}. {advice}")
        if not isinstance(config[name], dict):
            advice = "A group is chosen only where the primary file lists it under `defaults`."
            raise InputError(f"{name} is {config[name]!r}; it must be a section of settings. {advice}")
    return config


def _chosen_logger(logger: Config, typed: Collection[str]) -> Config:
    """`logger.name=wandb` chooses as `logger=wandb` does. Any other name is an argument of the class."""
    loggers = shipped.choices("logger")
    if "_target_" not in logger:
        check(logger, {"name": one_of(*loggers)}, "logger.", required=True)
    elif "logger.name" not in typed or logger.get("name") not in list(loggers):
        return logger
    return loggers[logger["name"]] | {key: value for key, value in logger.items() if key != "_target_"}


def _take_named_schedule(config: Config, typed: Collection[str]) -> None:
    """`scheduler=step` means optimizer.schedule=step. Set by its file, it would lose to an experiment's."""
    if "schedule" not in config["scheduler"] or "_target_" in config["scheduler"]:
        return
    schedule = config["scheduler"].pop("schedule")
    if "optimizer.schedule" in typed and config["optimizer"].get("schedule") != schedule:
        raise InputError(f"scheduler={schedule} and optimizer.schedule disagree. Give one of them.")
    config["optimizer"]["schedule"] = schedule


def with_known_keys(composed: DictConfig, typed: Collection[str] = ()) -> Config:
    """Plain containers, with no key that nothing would read. `typed` are the keys of the overrides."""
    config = _resolved(composed)
    config["logger"] = _chosen_logger(config["logger"], typed)
    _take_named_schedule(config, typed)
    keep_known_keys(config, typed, keys_in_interpolations(composed))
    return config


def _check_values(config: Config) -> None:
    values = flatten(config)
    for key, rule in rules.REQUIRED.items():
        if key not in values:
            raise InputError(f"{key} is missing; it must be {rule.wanted}.")
    check(values, rules.REQUIRED | rules.OPTIONAL)
    for key, part_rules in rules.OWN_PARTS.items():
        if config[key]["_target_"] in shipped.classes_of(key):
            check(config[key], part_rules, f"{key}.")
    if config["model"].get("classic"):
        from bp_unet.classic.settings import checked_settings

        checked_settings(config["model"])


def _check_combinations(config: Config) -> None:
    data, trainer, name = config["data"], config["trainer"], config["model"]["name"]
    if data["folds"] is not None and data["fold_table"] is not None:
        raise InputError("data.folds and data.fold_table both divide the subjects. Give one of them.")
    if data["fold"] and data["folds"] is None and data["fold_table"] is None:
        raise InputError(f"data.fold={data['fold']} needs folds. Add data.folds=N or data.fold_table=FILE.")
    if trainer.get("max_epochs") in (None, -1) and trainer.get("max_steps", -1) == -1:
        raise InputError("training would have no end. Give trainer.max_epochs or +trainer.max_steps.")
    if config["model"].get("classic"):
        for key in ("init_from", "ckpt_path", "recipe"):
            if config[key]:
                raise InputError(f"{key} is for networks; {name} is fitted from scratch.")
    if config["recipe"] and config["ckpt_path"]:
        raise InputError("this experiment keeps no optimiser to continue with ckpt_path. Use init_from.")


def checked(composed: DictConfig, typed: Collection[str] = ()) -> Config:
    """`with_known_keys`, and every value usable."""
    config = with_known_keys(composed, typed)
    _check_values(config)
    _check_combinations(config)
    if config["data"]["fold"] is None and config["data"]["fold_table"] is None:
        config["data"]["fold"] = 0
    return config
