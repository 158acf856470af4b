"""The key=value words of a command, made fit for Hydra's grammar."""

import os
import re
import shlex
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, cast

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import IntervalSweep, Override
from omegaconf import OmegaConf

from bp_unet.training.settings.errors import hydra_errors
from bp_unet.training.settings.rules import INPUT_PATH_KEYS, PATH_KEYS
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
    path = os.path.expanduser(path)  # a shell leaves the ~ of data.path=~/dataset alone
    literal = Path(path).exists() or not all(map(is_setting, _BARE_INTERPOLATION.findall(path)))
    return quoted(escaped(path) if literal else path)


def _with_paths_quoted(override: str, sweep: bool, is_setting: Callable[[str], bool]) -> str:
    """So that a path may hold spaces, accents and brackets."""
    left, _, value = override.partition("=")
    if value in ("", "null") or value[0] in "'\"":
        return override
    several = sweep and key_of(override) in INPUT_PATH_KEYS and not Path(value).exists()
    paths = _COMMA_OUTSIDE_BRACES.split(value) if several else [value]
    return f"{left}={','.join(_quoted_path(path, is_setting) for path in paths)}"


def _choice_of_group(override: str) -> str:
    """Every group is in the defaults list, where Hydra would refuse the plus of `+experiment=NAME`."""
    group, value = key_of(override), override.partition("=")[2]
    is_deleted = override.startswith("~")
    if group in _NOTHING_CHOSEN and (is_deleted or value in ("null", "false")):
        return f"{group}={_NOTHING_CHOSEN[group]}"
    names = ", ".join(choices(group))
    if value == "null":
        raise InputError(f"{group}=null chooses nothing. Leave it out, or use one of {names}.")
    # Hydra would merge the files, and the last would win. Experiments may well set different keys.
    if value.startswith("[") and "," in value and group != "experiment":
        raise InputError(f"{group}={value} names several, and a run has one. Use one of {names}.")
    adds_keys = value.startswith("{")
    return override if adds_keys else override.lstrip("+")


def for_hydra(overrides: Sequence[str], sweep: bool, is_setting: Callable[[str], bool]) -> list[str]:
    """`overrides` as people type them, in the words that Hydra takes."""
    fit = []
    for override in overrides:
        key, is_deleted = key_of(override), override.startswith("~")
        if "=" not in override and not is_deleted:
            raise InputError(f"'{override}' is not a setting. Write key=value, such as data.path={override}.")
        if key in PATH_KEYS:
            fit.append(_with_paths_quoted(override, sweep, is_setting))
        elif key in GROUPS:
            fit.append(_choice_of_group(override))
        elif key.endswith("._target_") and not is_deleted:  # whether or not the section has one yet
            fit.append(f"++{override.lstrip('+')}")
        else:
            fit.append(override)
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
