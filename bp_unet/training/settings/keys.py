"""Which keys exist. Each is read by training or by a part's class, is interpolated, or is refused."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from bp_unet.training.settings import parts, rules, shipped
from bp_unet.training.settings.errors import no_such_setting
from bp_unet.training.settings.tree import Config, flatten, is_under
from data_prep.errors import InputError

DATA_DIGEST = "data_digest"  # a run adds it to its config.yaml
_SWAPPABLE = ("optimizer", "scheduler", "loss", "augment", "logger")


@dataclass(frozen=True)
class _Section:
    prefix: str
    values: Config
    known: Collection[str]
    takes_any: bool = False  # its class has **kwargs, and judges the other keys itself


def _part(key: str, part: Config) -> _Section:
    target, role = parts.class_of(key, part), parts.role_of(key)
    known = [name for name in parts.named_arguments(target) if name not in role.supplied]
    known += [*parts.HYDRA_KEYS, *role.beside]
    own_files = shipped.choices(key).values() if key in shipped.GROUPS else []
    # A shipped file may use its class's **kwargs, as logger/wandb.yaml does for `entity`.
    known += [name for file in own_files if file.get("_target_") == part["_target_"] for name in file]
    return _Section(f"{key}.", part, known, parts.takes_any_argument(target))


def _trainer(trainer: Config) -> _Section:
    from pytorch_lightning import Trainer

    for name, advice in rules.TRAINER_RESERVED.items():
        if name in trainer:
            raise InputError(f"trainer.{name} is set by the run itself. {advice}")
    known = [name for name in parts.named_arguments(Trainer) if name not in rules.TRAINER_RESERVED]
    return _Section("trainer.", trainer, known)


def _model_keys(classic: bool) -> set[str]:
    from bp_unet.models.build import MODEL_KEYS

    alike = [model for model in shipped.choices("model").values() if model.get("classic", False) == classic]
    return {key for model in alike for key in model} | set(() if classic else MODEL_KEYS)


def _sections(config: Config) -> Iterator[_Section]:
    top_level = [key for key in rules.REQUIRED if "." not in key]
    yield _Section("", config, [*top_level, *rules.SECTIONS, "recipe", DATA_DIGEST])
    data_keys = [key.removeprefix("data.") for key in rules.REQUIRED if key.startswith("data.")]
    yield _Section("data.", config["data"], data_keys)
    yield _trainer(config["trainer"])

    classic = bool(config["model"].get("classic"))
    yield _Section("model.", config["model"], _model_keys(classic))
    if not classic:
        yield _part("model.network", config["model"].get("network"))

    for key in ("optimizer", "loss", "augment"):
        yield _part(key, config[key])
    for key in ("scheduler", "recipe"):
        if config[key]:
            yield _part(key, config[key])
    for name, callback in config["callbacks"].items():
        if callback is not None:
            yield _part(f"callbacks.{name}", callback)
    if "_target_" in config["logger"]:
        yield _part("logger", config["logger"])
    else:
        yield _Section("logger.", config["logger"], ["name"])


def _is_left_over(section: _Section, name: str, typed: Collection[str]) -> bool:
    """Whether a shipped file set the key, for a class that has since been swapped for another."""
    group = section.prefix.rstrip(".")
    if group not in _SWAPPABLE or f"{group}.{name}" in typed:
        return False
    is_foreign = section.values.get("_target_") not in {None, *shipped.classes_of(group)}
    was_swapped = is_foreign or f"{group}._target_" in typed or f"{group}.name" in typed
    return was_swapped and section.values[name] in shipped.values_of(group, name)


def _is_spare(section: _Section, name: str, typed: Collection[str], interpolated: Collection[str]) -> bool:
    """Whether a key that nothing reads may go in silence."""
    key = f"{section.prefix}{name}"
    has_done_its_work = any(is_under(other, [key]) for other in interpolated)
    return has_done_its_work or _is_left_over(section, name, typed)


def keep_known_keys(config: Config, typed: Collection[str], interpolated: Collection[str]) -> None:
    """Raise for a key that would be ignored, and remove from `config` the ones that may go in silence."""
    sections = list(_sections(config))
    known = [section.prefix + name for section in sections for name in section.known if name[0] != "_"]
    for section in sections:
        for name in [name for name in section.values if name not in section.known]:
            if _is_spare(section, name, typed, interpolated):
                del section.values[name]
            elif not section.takes_any:
                inside = flatten({f"{section.prefix}{name}": section.values[name]})
                raise no_such_setting(next(iter(inside), f"{section.prefix}{name}"), known)
