"""Training as a Hydra application.

`@hydra.main` reads sys.argv, and exits on any error. The command, the demo and `bp_unet.train` all bring
their own arguments and want errors raised, so this module drives the object behind that decorator. It is the
only one that imports from `hydra._internal`, and the reason why Hydra's minor version is fixed.
"""

import argparse
import copy
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path, get_args_parser
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from bp_unet.training.settings.errors import hydra_errors
from bp_unet.training.settings.overrides import for_hydra, key_of, keys_of, quoted
from bp_unet.training.settings.rules import PATH_KEYS
from bp_unet.training.settings.shipped import CONFIG_MODULE, CONFIG_NAME
from bp_unet.training.settings.tree import escaped
from data_prep.errors import InputError

_MULTIRUN = "hydra.mode=MULTIRUN"
USER_FOLDER = "command-line"  # Hydra's name for the source that --config-dir adds
# What train.yaml sets for Hydra itself. A file that stands alone, as a run's config.yaml does, gets the same.
_HYDRA_CHOICES = [
    "hydra/output=run_folder",
    "hydra/job_logging=none",
    "hydra/hydra_logging=none",
    "hydra.output_subdir=null",
]


def _existing_folder(flag: str, folder: str | Path) -> Path:
    # Hydra takes a relative path from the script's folder. The working directory is tried before that.
    for place in (Path(folder), Path(sys.argv[0]).parent / folder):
        if place.is_dir():
            return place.resolve()
    raise InputError(f"{flag} {folder}: no such folder.")


class _Hydra(Hydra):
    """Runs the very config that was inspected. Composed again, ${now:} could name another folder."""

    inspected: DictConfig | None = None

    def compose_config(self, *args: Any, **options: Any) -> DictConfig:
        return super().compose_config(*args, **options) if self.inspected is None else self.inspected


class Application:
    """One command's overrides and YAML files. It leaves a caller's own Hydra set-up alone."""

    def __init__(
        self,
        overrides: Sequence[str],
        multirun: bool = False,
        config_dir: str | Path | None = None,
        config_path: str | Path | None = None,
        config_name: str | None = None,
    ) -> None:
        if config_name and config_path is None and Path(config_name).is_file():
            config_path, config_name = Path(config_name).parent, Path(config_name).name
        self.config_name = config_name or CONFIG_NAME
        self._hydra = self._new_hydra(config_dir, config_path)
        self._words = list(overrides)
        self.overrides = for_hydra(self._words, multirun, self._is_setting)
        if multirun:
            self.overrides.append(_MULTIRUN)
        if config_path or config_name:
            chosen = self.compose(self.overrides, RunMode.MULTIRUN).hydra.runtime.choices
            if chosen["hydra/output"] == "default":
                self.overrides = [*_HYDRA_CHOICES, *self.overrides]

    @staticmethod
    def _new_hydra(config_dir: str | Path | None, config_path: str | Path | None) -> _Hydra:
        ours, last = f"pkg://{CONFIG_MODULE}", SearchPathQuery(provider="schema")
        if config_path is None:
            search_path = create_config_search_path(ours)
        else:
            in_package = str(config_path).startswith("pkg://")
            primary = config_path if in_package else _existing_folder("--config-path", config_path)
            search_path = create_config_search_path(str(primary))
            search_path.prepend("bp-unet", ours, last)
        if config_dir is not None:
            folder = _existing_folder("--config-dir", config_dir)
            search_path.prepend(USER_FOLDER, f"file://{folder}", last)
            if str(folder) not in sys.path:  # a user's Python modules may sit beside their YAML files
                sys.path.append(str(folder))
        version.setbase("1.3")
        return _Hydra("train", ConfigLoaderImpl(search_path))

    def _is_setting(self, name: str) -> bool:
        others = [word for word in self._words if key_of(word) not in PATH_KEYS]
        return name in [*keys_of(self._words), *self.compose(others, RunMode.MULTIRUN)]

    def sweep_over(self, override: str, folder: Path) -> None:
        """Add a swept override, and make the command a sweep in `folder` if it was none."""
        self.overrides += [override, _MULTIRUN, f"hydra.sweep.dir={quoted(escaped(str(folder)))}"]

    def compose(self, overrides: Sequence[str], mode: RunMode = RunMode.RUN) -> DictConfig:
        """The settings, with Hydra's own under `hydra`. In MULTIRUN mode, swept keys keep their defaults."""
        with hydra_errors():
            return self._hydra.compose_config(self.config_name, list(overrides), mode, True)

    @contextmanager
    def _launching(self, composed: DictConfig) -> Iterator[None]:
        self._hydra.inspected = composed
        try:
            with hydra_errors():
                yield
        finally:
            self._hydra.inspected = None

    def run(self, composed: DictConfig, task: Callable[[DictConfig], Any]) -> Any:
        def carrying_mistakes(settings: DictConfig) -> Any:
            try:
                return task(settings)
            except (InputError, OSError) as mistake:
                return mistake  # raised here, it would get a second line from Hydra

        with self._launching(composed):
            outcome = self._hydra.run(self.config_name, carrying_mistakes, []).return_value
        if isinstance(outcome, InputError | OSError):
            raise outcome
        return outcome

    def multirun(self, composed: DictConfig, task: Callable[[DictConfig], Any]) -> None:
        with self._launching(composed), hydra_job(composed):
            self._hydra.multirun(self.config_name, task, [])

    def show_config(self, kind: str, package: str | None, resolve: bool) -> None:
        with hydra_errors():
            self._hydra.show_cfg(self.config_name, self.overrides, kind, package, resolve)

    def show_info(self, topic: str) -> None:
        with hydra_errors():
            self._hydra.show_info(topic, self.config_name, self.overrides)

    def show_hydra_help(self) -> None:
        self._hydra.hydra_help(None, get_args_parser(), argparse.Namespace(overrides=[]))

    def complete(self) -> None:
        """Answer -sc install=SHELL, uninstall=SHELL or query=SHELL."""
        # Hydra skips the program's name in the line that is being completed, but not a sub-command.
        program, *words = os.environ.get("COMP_LINE", "").split(" ")
        if Path(program).name == "bp-unet":
            if words[:1] != ["train"]:
                return
            os.environ["COMP_LINE"] = " ".join([program, *words[1:]])
        try:
            self._hydra.shell_completion(self.config_name, self.overrides)
        except ValueError as error:
            raise InputError(f"{' '.join(str(error).split())}. Try -sc install=bash.") from error


@contextmanager
def hydra_job(composed: DictConfig, folder: Path | None = None) -> Iterator[None]:
    """Let ${hydra:...} resolve, as it does while Hydra runs a job in `folder`."""
    current = HydraConfig.instance()
    earlier = current.cfg
    job = copy.deepcopy(composed)  # Hydra makes it read-only
    job.hydra.job.num, job.hydra.job.id = 0, "0"
    if folder is not None:
        job.hydra.runtime.output_dir = escaped(str(folder.absolute()))
    current.set_config(job)
    try:
        yield
    finally:
        current.cfg = earlier


def job_settings(composed: DictConfig) -> DictConfig:
    """`composed` without Hydra's own settings, as a job gets it."""
    return OmegaConf.masked_copy(composed, [str(key) for key in composed if key != "hydra"])


def compose(overrides: Sequence[str]) -> DictConfig:
    """The package's settings under `overrides`."""
    application = Application(overrides)
    return job_settings(application.compose(application.overrides))
