"""The settings of WaveModule and WaveData when a user builds them, for a Trainer of their own."""

import warnings
from collections.abc import Sequence

from bp_unet.training.settings import parts, shipped
from bp_unet.training.settings.application import compose
from bp_unet.training.settings.checks import checked, keys_in_interpolations
from bp_unet.training.settings.overrides import as_words, keys_of
from bp_unet.training.settings.tree import Config, is_under
from bp_unet.training.settings.unused import unused_notes
from data_prep.errors import InputError

# A checkpoint keeps these, so that it can be trained on as it was.
LEARNING_PARTS = ("loss", "optimizer", "scheduler")
_READ_BY = {
    "WaveModule": ("model", "init_from", "experiment", *LEARNING_PARTS),
    "WaveData": ("data", "augment", "experiment"),
    "load_from_checkpoint": LEARNING_PARTS,
}


def _refuse_unread(reader: str, key: str) -> None:
    if key == "data.path":
        raise InputError("data.path is not a setting here. Give the folder as WaveData's first argument.")
    if is_under(key, [*_READ_BY[reader], "seed"]):
        return
    owners = [name for name, keys in _READ_BY.items() if is_under(key, keys)]
    advice = f"Give it to {owners[0]}." if owners else "Set that on your Trainer, or use bp_unet.train."
    raise InputError(f"{reader} does not read {key}. {advice}")


def settings_for(reader: str, overrides: Sequence[str]) -> Config:
    """The checked settings of `reader`, a key of _READ_BY. Refuses a key that it would not read."""
    words = as_words(overrides)
    composed = compose(["data.path=unused", *words])
    config = checked(composed, keys_of(words))
    interpolated = keys_in_interpolations(composed)
    direct = [key for key in keys_of(words) if not is_under(key, interpolated)]
    for key in direct:
        _refuse_unread(reader, key)
    if config["model"].get("classic") or config["recipe"]:
        raise InputError("Lightning does not fit this model or experiment. Use bp_unet.train.")
    if reader == "WaveModule":  # the others do not know the model, on which the use of a key depends
        for note in unused_notes(config, direct):
            warnings.warn(note, stacklevel=3)
    return config


def _names_only_shipped_classes(key: str, part: object) -> bool:
    if not isinstance(part, dict) or not part:
        return part == {}
    nested = any("_target_" in str(value) for value in parts.arguments(key, part).values())
    return not nested and part.get("_target_") in list(shipped.classes_of(key))


def restored_parts(stored: object, config: Config, overrides: Sequence[str]) -> Config:
    """A checkpoint's LEARNING_PARTS, with the values that `overrides` gave `config`.

    A part is left out if `overrides` choose another class for it, or if it names foreign code.
    """
    typed = keys_of(as_words(overrides))
    if "scheduler" in typed and not config["scheduler"]:  # as in scheduler=step, which names no class
        typed.append("optimizer.schedule")
    stored = stored if isinstance(stored, dict) else {}
    restored = {}
    for key in LEARNING_PARTS:
        if key not in stored or key in typed or f"{key}._target_" in typed:
            continue
        if _names_only_shipped_classes(key, stored[key]):
            changed = {name: value for name, value in config[key].items() if f"{key}.{name}" in typed}
            restored[key] = stored[key] | changed
        else:
            warnings.warn(
                f"The checkpoint's {key} is not one of bp-unet's, and loading imports no code, so the "
                f"default stands in. To train on with yours, pass settings=['{key}._target_=...'].",
                stacklevel=3,
            )
    return restored
