"""The settings of WaveModule and WaveData when a user builds them, for a Trainer of their own."""

import warnings
from collections.abc import Sequence

from bp_unet.training.settings import parts, shipped
from bp_unet.training.settings.application import compose
from bp_unet.training.settings.checks import checked, keys_in_interpolations
from bp_unet.training.settings.overrides import as_words, keys_of
from bp_unet.training.settings.tree import Config, is_under
from data_prep.errors import InputError

# A checkpoint keeps these, so that it can be trained on as it was.
LEARNING_PARTS = ("loss", "optimizer", "scheduler")
_READ_BY = {
    "WaveModule": ("model", "init_from", "experiment", *LEARNING_PARTS),
    "WaveData": ("data", "augment", "experiment"),
    "load_from_checkpoint": LEARNING_PARTS,
}


def settings_for(reader: str, overrides: Sequence[str], data_path: str = "unused") -> Config:
    """The checked settings of `reader`, a key of _READ_BY. Refuses a key that it would not read."""
    words = as_words(overrides)
    composed = compose([f"data.path={data_path}", *words])
    config = checked(composed, keys_of(words))
    read = [*_READ_BY[reader], "seed", *keys_in_interpolations(composed)]
    for key in keys_of(words):
        if not is_under(key, read):
            owners = [name for name, keys in _READ_BY.items() if is_under(key, keys)]
            advice = (
                f"Give it to {owners[0]}." if owners else "Set that on your Trainer, or use bp_unet.train."
            )
            raise InputError(f"{reader} does not read {key}. {advice}")
    if config["model"].get("classic") or config["recipe"]:
        raise InputError("Lightning does not fit this model or experiment. Use bp_unet.train.")
    return config


def _names_only_shipped_classes(key: str, part: object) -> bool:
    if not isinstance(part, dict) or not part:
        return part == {}
    nested = any("_target_" in str(value) for value in parts.arguments(key, part).values())
    return not nested and part.get("_target_") in list(shipped.classes_of(key))


def safe_parts(stored: object, overrides: Sequence[str]) -> Config:
    """A checkpoint's LEARNING_PARTS, less those that `overrides` set or that name foreign code."""
    replaced = {key.partition(".")[0] for key in keys_of(as_words(overrides))}
    stored = stored if isinstance(stored, dict) else {}
    safe = {}
    for key in [key for key in LEARNING_PARTS if key in stored and key not in replaced]:
        if _names_only_shipped_classes(key, stored[key]):
            safe[key] = stored[key]
        else:
            warnings.warn(
                f"The checkpoint's {key} is not one of bp-unet's, and loading imports no code, so the "
                f"default stands in. To train on with yours, pass settings=['{key}._target_=...'].",
                stacklevel=3,
            )
    return safe
