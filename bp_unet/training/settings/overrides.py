"""The key=value words of a command, made fit for Hydra's grammar."""

import re
import shlex
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, cast

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import IntervalSweep, Override
from omegaconf import OmegaConf

from bp_unet.training.settings.errors import hydra_errors
from bp_unet.training.settings.rules import PATH_KEYS
from bp_unet.training.settings.shipped import GROUPS, choices
from bp_unet.training.settings.tree import escaped
from data_prep.errors import InputError

_NOTHING_CHOSEN = {"logger": "local", "scheduler": "default", "augment": "none"}  # what null means for these
_BARE_INTERPOLATION = re.compile(r"\$\{(\w+)\}")
_COMMA_OUTSIDE_BRACES = re.compile(r",(?![^{]*\})")


def as_words(overrides: object) -> list[str]:
    """The overrides that a caller gave in Python: a list of them, or one line as a shell would split it."""
    if isinstance(overrides, str):
        return shlex.split(overrides)
    if isinstance(overrides, Sequence) and all(isinstance(word, str) for word in overrides):
        return list(overrides)
    raise InputError('settings are a list of "key=value" strings, such as ["data.path=dataset", "out=run"].')


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def keys_of(overrides: Iterable[str]) -> list[str]:
    return [key_of(override) for override in overrides]


def typed_overrides(hydra: Any) -> list[str]:
    """The overrides that are not Hydra's own, from its settings. Read singly, they would be resolved."""
    return cast(list[str], OmegaConf.to_container(hydra.overrides.task, resolve=False))


def quoted(value: str) -> str:
    """`value` as one string of Hydra's grammar, which reads a backslash as an escape only before a quote."""
    value = re.sub(r"(\\*)('|$)", lambda match: match[1] * 2 + ("\\'" if match[2] else ""), value)
    return f"'{value}'"


def _quoted_path(path: str, is_setting: Callable[[str], bool]) -> str:
    """A path interpolates, unless it exists as written or has a ${word} that is no setting."""
    literal = Path(path).exists() or not all(map(is_setting, _BARE_INTERPOLATION.findall(path)))
    return quoted(escaped(path) if literal else path)


def for_hydra(overrides: Sequence[str], sweep: bool, is_setting: Callable[[str], bool]) -> list[str]:
    """Let paths hold spaces, accents and brackets, and let a `_target_` be set with or without a plus."""
    fit = []
    for override in overrides:
        left, equals, value = override.partition("=")
        key = key_of(override)
        if not equals and not left.startswith("~"):
            raise InputError(f"'{override}' is not a setting. Write key=value, such as data.path={override}.")
        if key in PATH_KEYS and value not in ("", "null") and value[0] not in "'\"":
            several = sweep and not key.startswith(("out", "hydra")) and not Path(value).exists()
            paths = _COMMA_OUTSIDE_BRACES.split(value) if several else [value]
            value = ",".join(_quoted_path(path, is_setting) for path in paths)
        if key in _NOTHING_CHOSEN and (value in ("null", "false") or left.startswith("~")):
            left, equals, value = key, "=", _NOTHING_CHOSEN[key]
        if key in GROUPS and value == "null":
            raise InputError(
                f"{key}=null chooses nothing. Leave it out, or use one of {', '.join(choices(key))}."
            )
        if key.endswith("._target_") and not left.startswith("~"):
            left = f"++{key}"
        fit.append(left + equals + value)
    return fit


def _parsed(overrides: Sequence[str]) -> list[Override]:
    with hydra_errors():
        return OverridesParser.create().parse_overrides(list(overrides))


def swept_keys(overrides: Sequence[str]) -> list[str]:
    swept = [override.key_or_group for override in _parsed(overrides) if override.is_sweep_override()]
    return list(dict.fromkeys(swept))


def first_values(overrides: Sequence[str]) -> list[str]:
    """`overrides`, with each list or range of values replaced by its first."""
    fixed = []
    for word, override in zip(overrides, _parsed(overrides), strict=True):
        if not override.is_sweep_override():
            fixed.append(word)
            continue
        values = override.value()
        first = values.start if isinstance(values, IntervalSweep) else next(override.sweep_string_iterator())
        fixed.append(f"{override.get_key_element()}={first}")
    return fixed
