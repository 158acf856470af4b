"""Compose a run's settings with Hydra, and refuse values that cannot work before anything is written."""

import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import hydra
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from data_prep.errors import InputError
from data_prep.settings_rules import (
    FLAG,
    Rule,
    check,
    either,
    number,
    one_of,
    refuse_unknown,
    text,
    unknown_setting,
    whole,
)

CONFIG_MODULE, CONFIG_NAME = "bp_unet.conf", "train"
PATH_KEYS = ("data.path", "out", "init_from")
_SHOW = "`bp-unet train --show` lists the settings."

RULES: dict[str, Rule] = {
    "seed": whole(0, 2**32 - 1),
    "overwrite": FLAG,
    "patience": either(whole(1), None),
    "data.batch_size": whole(2, 65536),
    "data.batches_per_epoch": either(whole(1), None),
    "data.subject_balance": number(0, 1),
    "data.max_val_windows": whole(1),
    "data.workers": whole(0, 256),
    "data.folds": either(whole(2), "loo", None),
    "data.fold": whole(0),
    "data.fold_seed": whole(0),
    "optimizer.lr": number(0),
    "optimizer.weight_decay": number(0),
    "optimizer.schedule": one_of("constant", "cosine", "step"),
    "optimizer.warmup": number(0, 1),
    "optimizer.average_decay": number(0, 0.99999),
    "trainer.max_epochs": whole(1),
    "model.window_samples": whole(256, 65536),
    "model.readings": whole(1, 32),
    "model.ecg": FLAG,
    "model.derivatives": FLAG,
    "loss.distance": one_of("l1", "mse"),
    **{f"loss.{name}_weight": number(0) for name in ("pressure", "shape", "deep")},
    **{
        f"augment.{name}": number(0, 1)
        for name in ("stretch", "quantise_share", "low_rate_share", "gain_jump_share", "personal_level")
    },
    **{
        f"augment.{name}": number(0)
        for name in ("equalise_db", "phase_rad", "noise", "wander", "cuff_noise_mmhg")
    },
}


def _quoted(value: str) -> str:
    # Hydra reads backslashes as escapes only before a quote or an interpolation.
    value = re.sub(r"(\\*)\$\{", r"\1\1\\${", value)
    value = re.sub(r"(\\*)('|$)", lambda m: m[1] * 2 + ("\\'" if m[2] else ""), value)
    return f"'{value}'"


def quote_paths(overrides: Sequence[str], sweep: bool = False) -> list[str]:
    """Let paths hold spaces, accents and brackets, which Hydra's grammar would refuse."""
    quoted = []
    for override in overrides:
        key, equals, value = override.partition("=")
        if not equals and not key.startswith("~"):
            raise InputError(f"'{override}' is not a setting. Write key=value, such as data.path={override}.")
        if key in PATH_KEYS and value not in ("", "null") and value[0] not in "'\"":
            several = sweep and key != "out" and not Path(value).exists()
            value = ",".join(_quoted(part) for part in (value.split(",") if several else [value]))
        quoted.append(key + equals + value)
    return quoted


def search_path(config_dir: Path | None) -> list[str]:
    """The override that finds a user's own YAML files; their Python modules may sit beside them."""
    if config_dir is None:
        return []
    if not config_dir.is_dir():
        raise InputError(f"--config-dir {config_dir}: no such folder.")
    sys.path.append(str(config_dir.resolve()))
    return [f"hydra.searchpath=[{_quoted(f'file://{config_dir.resolve()}')}]"]


def _keys(tree: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in tree.items():
        if isinstance(value, dict):
            yield from _keys(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def flatten(config: dict[str, Any]) -> dict[str, Any]:
    return dict(_keys(config))


@contextmanager
def hydra_errors() -> Iterator[None]:
    """Reword Hydra's and OmegaConf's complaints as one message."""
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        message = str(error).split("Config search path")[0].split("See https://")[0]
        if unknown := re.match(r"Could not override '([^']+)'", message):
            raise unknown_setting(
                unknown[1], [*RULES, *PATH_KEYS, "model", "experiment"], advice=_SHOW
            ) from error
        if "hydra/sweeper/optuna" in message or re.search("hydra/launcher/(joblib|submitit)", message):
            message = 'this sweep needs a Hydra plug-in. In the project\'s folder: pip install ".[sweeps]"'
        elif override := getattr(error, "override", None):
            message = (
                f"cannot read {override} ({message.strip()}). Put a value with punctuation in inner quotes."
            )
        raise InputError(" ".join(message.split())) from error


def compose(overrides: Sequence[str]) -> DictConfig:
    with hydra_errors(), hydra.initialize_config_module(CONFIG_MODULE, version_base="1.3"):
        return hydra.compose(CONFIG_NAME, list(overrides))


def checked(composed: DictConfig) -> dict[str, Any]:
    """The settings as plain containers."""
    with hydra_errors():
        if missing := sorted(OmegaConf.missing_keys(composed)):
            raise InputError("training needs " + " and ".join(f"{key}=..." for key in missing) + ".")
        config = cast(dict[str, Any], OmegaConf.to_container(composed, resolve=True))
    values = flatten(config)
    check(values, RULES)
    check(values, dict.fromkeys(("out", "data.path"), text("a folder")), required=True)
    closed = [key for key in values if key.startswith(("loss.", "augment.", "optimizer.", "data."))]
    refuse_unknown(closed, [*RULES, *PATH_KEYS], advice=_SHOW)
    return config
