"""Parts: the sections of the settings that name a class by `_target_`, and give its arguments."""

import inspect
import pkgutil
from dataclasses import dataclass
from typing import Any

from hydra.errors import HydraException
from hydra.utils import instantiate

from bp_unet.training.settings.tree import Config, escaped
from data_prep.errors import InputError

HYDRA_KEYS = ("_target_", "_partial_", "_convert_")


@dataclass(frozen=True)
class Role:
    base: str | None = None  # what the class derives from. Without one, a plain function will do too
    supplied: tuple[str, ...] = ()  # arguments that training passes, so no setting can
    beside: tuple[str, ...] = ()  # settings of the same section that training reads, and the class never sees


ROLES = {
    "optimizer": Role("torch.optim.Optimizer", ("params",), ("schedule", "warmup", "average_decay")),
    "scheduler": Role("torch.optim.lr_scheduler.LRScheduler", ("optimizer",), ("interval", "monitor")),
    "loss": Role(),
    "augment": Role(),
    "recipe": Role(),
    "logger": Role("pytorch_lightning.loggers.Logger"),
    "callbacks": Role("pytorch_lightning.Callback"),
    "model": Role("torch.nn.Module", ("in_channels",)),
}


def role_of(key: str) -> Role:
    return ROLES[key.partition(".")[0]]


def class_of(key: str, part: Any) -> Any:
    """Import what `part`, the section at `key`, names."""
    if not isinstance(part, dict) or not isinstance(part.get("_target_"), str):
        raise InputError(f"{key} names no class. Add +{key}._target_=MODULE.CLASS.")
    target, base = part["_target_"], role_of(key).base
    advice = "Put its module on PYTHONPATH, or in the folder of --config-dir."
    if target.startswith("lightning.pytorch."):
        advice = f"Write {target.replace('lightning.pytorch', 'pytorch_lightning')}."
    try:
        found = pkgutil.resolve_name(target)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"{key}._target_: cannot import {target} ({error}). {advice}") from error
    if not callable(found) or (base and not _derives_from(found, base)):
        raise InputError(f"{key}._target_ is {target}; it must be a {base or 'class or a function'}.")
    return found


def _derives_from(found: Any, base: str) -> bool:
    return inspect.isclass(found) and issubclass(found, pkgutil.resolve_name(base))


def named_arguments(target: Any) -> list[str]:
    parameters = inspect.signature(target).parameters.values()
    return [each.name for each in parameters if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)]


def takes_any_argument(target: Any) -> bool:
    if getattr(target, "__init__", None) is object.__init__:
        return False
    return any(each.kind is each.VAR_KEYWORD for each in inspect.signature(target).parameters.values())


def arguments(key: str, part: Config) -> Config:
    not_passed = (*HYDRA_KEYS, *role_of(key).beside)
    return {name: value for name, value in part.items() if name not in not_passed}


def build(key: str, part: Config, **supplied: Any) -> Any:
    """An instance of the part's class, or its function with the arguments bound."""
    target = class_of(key, part)
    node = escaped({"_target_": part["_target_"], **arguments(key, part)})
    try:
        bound = instantiate(node, _partial_=True, _convert_="all")
        return bound(**supplied) if inspect.isclass(target) else bound
    except InputError:
        raise
    except Exception as error:  # any class may be named, and each refuses its arguments in its own way
        cause = error.__cause__ if isinstance(error, HydraException) and error.__cause__ else error
        why = " ".join(str(cause).split()).rstrip(".")
        raise InputError(f"{key}: {part['_target_']} cannot be built from these settings: {why}.") from error
