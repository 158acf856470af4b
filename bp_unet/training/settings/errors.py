"""One line for a setting that does not exist, or that Hydra cannot compose."""

import difflib
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager

import yaml
from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException

from bp_unet.training.settings import rules, shipped
from data_prep.errors import InputError
from data_prep.settings_rules import unknown_setting

SHOW_ADVICE = "`bp-unet train --show` lists the settings."
_LEAST_LIKENESS = 0.6  # difflib's own limit for a close match


def _likeness(key: str, other: str) -> float:
    """Mostly of the last words, since a name is often right and its section wrong, as in `lr`."""
    of_names = difflib.SequenceMatcher(None, key.rpartition(".")[2], other.rpartition(".")[2]).ratio()
    of_keys = difflib.SequenceMatcher(None, key, other).ratio()
    is_common = other in rules.REQUIRED or other in rules.OPTIONAL  # decides between max_ and min_epochs
    return of_names + 0.1 * of_keys + 0.05 * is_common


def _nearest(key: str, known: Collection[str]) -> str | None:
    best = max(sorted(known), key=lambda other: _likeness(key, other))
    return best if _likeness(key, best) >= _LEAST_LIKENESS else None


def no_such_setting(key: str, known: Collection[str], advice: str = SHOW_ADVICE) -> InputError:
    nearest = _nearest(key, [other for other in known if other != key])
    return unknown_setting(key, [], advice=f"Did you mean {nearest}? {advice}" if nearest else advice)


def _not_in_the_files(key: str) -> InputError:
    """The error for key=value where no YAML file has the key, though a part's class may take it."""
    known = {*rules.REQUIRED, *rules.OPTIONAL, *shipped.GROUPS}
    known |= {f"{group}.{name}" for group in ("loss", "augment") for name in shipped.keys_of(group)}
    known |= {f"model.network.{name}" for name in shipped.choices("model")["unet"]["network"]}
    if "." in key and not key.startswith("data."):
        if key in known:
            return InputError(f"{key} is not in the chosen YAML files. To add it, write +{key}=...")
        return no_such_setting(key, known, f"An argument that the YAML files lack is added as +{key}=...")
    return no_such_setting(key, known)


@contextmanager
def hydra_errors() -> Iterator[None]:
    """Reword Hydra's and OmegaConf's complaints as one message."""
    try:
        yield
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        message = str(error) or str(error.__cause__)
        message = re.split("Config search path|See https://", message)[0]
        if unknown := re.match(r"Could not override '([^']+)'\.\s+To append to your config", message):
            raise _not_in_the_files(unknown[1]) from error
        if "hydra/sweeper/optuna" in message or re.search("hydra/launcher/(joblib|submitit)", message):
            message = 'this sweep needs a Hydra plug-in. In the project\'s folder: pip install ".[sweeps]"'
        elif override := getattr(error, "override", None):
            advice = "Put a value with punctuation in inner quotes."
            message = f"cannot read {override} ({message.strip()}). {advice}"
        raise InputError(" ".join(message.split())) from error
