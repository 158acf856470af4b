"""A run's folder: new, interrupted (resume it), finished, or somebody else's (leave it alone)."""

import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf

from bp_unet.training.runs.ranks import is_first_process
from bp_unet.training.settings.keys import DATA_DIGEST
from bp_unet.training.settings.rules import BUDGET_KEYS, FREE_TO_CHANGE
from bp_unet.training.settings.shipped import completed
from bp_unet.training.settings.tree import Config, differing_keys, escaped, flatten, is_under
from data_prep.atomic import atomic_file, output_lock
from data_prep.errors import InputError

CONFIG, RESULT, CURVES = "config.yaml", "result.json", "curves.csv"
BEST, LAST, CLASSIC, FAILURE = "best.ckpt", "last.ckpt", "model.skops", "failure.txt"
# What Hydra writes before a run begins, and what a failed run may have left.
_NOT_IN_THE_WAY = ("train.log", FAILURE, "wandb")
_ANOTHER_OUT = "Choose another out=, or add overwrite=true."


def write_text(path: Path, text: str) -> None:
    with atomic_file(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def read_config(folder: Path) -> Config | None:
    try:
        config = yaml.safe_load((folder / CONFIG).read_text(encoding="utf-8"))
    except (OSError, ValueError, yaml.YAMLError):
        return None
    return config if isinstance(config, dict) and DATA_DIGEST in config else None


def read_result(folder: Path) -> dict[str, Any] | None:
    """None until the run has finished."""
    try:
        return json.loads((folder / RESULT).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None


def clear(folder: Path) -> None:
    """Remove a run's own files, the mark of a finished one first."""
    for name in (RESULT, LAST, BEST, CLASSIC, CURVES, FAILURE, CONFIG):
        (folder / name).unlink(missing_ok=True)


@contextmanager
def held(folder: Path) -> Iterator[None]:
    """Keep other commands out of `folder`, and remove it again if it was made for nothing."""
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give out= a new folder.")
    if not is_first_process():
        yield
        return
    with output_lock(folder):
        existed, place = folder.exists(), folder.absolute()
        try:
            yield
        finally:
            if not existed:
                with suppress(OSError):
                    place.rmdir()


def _holds_a_model(folder: Path) -> bool:
    return any((folder / name).exists() for name in (RESULT, LAST, BEST, CLASSIC))


def _is_larger(new: object, old: object) -> bool:
    """For a budget, in which -1 and None mean no limit."""
    return isinstance(old, int) and old > 0 and (not isinstance(new, int) or new == -1 or new > old)


class RunFolder:
    """What `path` holds, judged against the run that `config` asks for. Nothing changes before `begin`."""

    def __init__(self, path: Path, config: Config, typed: Collection[str] = ()) -> None:
        self.path, self.config = path, config
        self._stored = self._earlier_run()
        self._raised: Config = {}  # the budgets that this command raises
        self._has_begun = False
        if self._stored is not None:
            self._join(self._stored, typed)

    @property
    def resuming(self) -> bool:
        return self._stored is not None

    @property
    def result(self) -> dict[str, Any] | None:
        """That of this very run, if it is finished and no more is asked of it."""
        return read_result(self.path) if self.resuming and not self._raised else None

    def _earlier_run(self) -> Config | None:
        if self.config["overwrite"] or not self.path.exists():
            return None
        if (stored := read_config(self.path)) is not None:
            failed_at_once = (self.path / FAILURE).exists() and not _holds_a_model(self.path)
            return None if failed_at_once else stored
        names = [entry.name for entry in self.path.iterdir()]
        if any(not name.startswith(".") and name not in _NOT_IN_THE_WAY for name in names):
            raise InputError(f"{self.path} already holds other files. {_ANOTHER_OUT}")
        return None

    def _join(self, stored: Config, typed: Collection[str]) -> None:
        """Go on with the run that `stored` describes, or refuse if the command asks for another."""
        earlier, trainer = completed(stored), self.config["trainer"]
        raised = [key for key in BUDGET_KEYS if _is_larger(trainer.get(key), earlier["trainer"].get(key))]
        if not (self.config["model"].get("classic") or self.config["recipe"]):
            self._raised = {key: trainer.get(key, -1) for key in raised}

        excused = [*FREE_TO_CHANGE, *(f"trainer.{key}" for key in raised)]
        if self.config["ckpt_path"] is None:  # where the run once started from need not be repeated
            excused.append("ckpt_path")
        is_of_1_0 = "_target_" not in stored["optimizer"]
        if is_of_1_0:  # it goes on without the defaults that were added since
            excused += [key for key in flatten(self.config) if key not in (*flatten(earlier), *typed)]
        changed = [key for key in differing_keys(escaped(self.config), earlier) if not is_under(key, excused)]
        if changed:
            what = ", ".join(changed[:4]).replace(DATA_DIGEST, "the data set")
            raise InputError(f"{self.path} holds a run with other settings ({what}). {_ANOTHER_OUT}")
        if is_of_1_0:
            self.config = self.config | {name: earlier[name] for name in ("model", "loss", "augment")}

    def _write_config(self, config: Config) -> None:
        write_text(self.path / CONFIG, OmegaConf.to_yaml(config))

    def begin(self) -> None:
        """Call this once the settings have proved usable, so that a mistake costs no earlier run."""
        if not is_first_process():
            return
        self._has_begun = True
        if self._stored is None:
            self.path.mkdir(parents=True, exist_ok=True)
            clear(self.path)
            self._write_config(escaped(self.config | {"overwrite": False}))  # or a replay would overwrite
        elif self._raised:
            (self.path / RESULT).unlink(missing_ok=True)
            self._write_config(self._stored | {"trainer": self._stored["trainer"] | self._raised})

    def give_up(self, error: Exception) -> None:
        """After a failure with nothing to resume, make way for a second try with other settings."""
        if not self._has_begun or _holds_a_model(self.path):
            return
        with suppress(OSError):  # the failure may be a full disk
            if all(entry.name == CONFIG or entry.name.startswith(".") for entry in self.path.iterdir()):
                clear(self.path)
            else:  # a logger has written here, and its files stay
                write_text(self.path / FAILURE, f"{error}\n")

    def finish(self, result: dict[str, Any]) -> None:
        (self.path / FAILURE).unlink(missing_ok=True)
        write_text(self.path / RESULT, json.dumps(result, indent=1))
