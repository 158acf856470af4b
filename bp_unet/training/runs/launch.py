"""From a command's settings to its folder, and to one run, every fold of a table, or a sweep."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from bp_unet.training.runs import run_folder
from bp_unet.training.runs.outcome import Run
from bp_unet.training.runs.stopping import stoppable
from bp_unet.training.settings.application import Application, hydra_job
from bp_unet.training.settings.errors import hydra_errors
from bp_unet.training.settings.overrides import key_of, keys_of, swept_keys, typed_overrides
from bp_unet.training.settings.rules import OUTPUT_PATH_KEYS
from bp_unet.training.settings.tree import is_under
from data_prep.errors import InputError

_OF_SWEEPS = ("search", "hydra.sweep", "hydra.sweeper", "hydra/sweeper", "hydra.launcher", "hydra/launcher")


def _output_folder(composed: DictConfig, sweeping: bool) -> Path:
    """`out`, unless hydra.run.dir or hydra.sweep.dir says otherwise."""
    key = "hydra.sweep.dir" if sweeping else "hydra.run.dir"
    with hydra_errors():
        with hydra_job(composed):
            folder = OmegaConf.select(composed, key, throw_on_missing=True)
        with hydra_job(composed, Path(str(folder))):
            out = composed.get("out")
    if not isinstance(out, str) or not out:
        raise InputError(f"out is {out!r}; it must be a folder.")
    folder = Path(str(folder))
    if str(folder).startswith("~/"):  # Hydra would make a folder named ~
        raise InputError(f"{folder}: ~ is not expanded in a file or in quotes. Write ${{oc.env:HOME}}.")
    out_was_given = "out" in keys_of(typed_overrides(composed.hydra))
    if out_was_given and not folder.resolve().is_relative_to(Path(out).resolve()):
        raise InputError(f"out={out} and {key}={folder} name different folders. Give one of them.")
    return folder.absolute() if composed.hydra.job.chdir else folder


def _refuse_the_other_modes_settings(overrides: Sequence[str], sweeping: bool) -> None:
    keys = keys_of(overrides)
    if sweeping and "hydra.run.dir" in keys:
        raise InputError(
            "hydra.run.dir is the folder of a single run. Give a sweep out= or hydra.sweep.dir=."
        )
    if sweeping:
        return
    if swept := swept_keys(overrides):
        raise InputError(
            f"{swept[0]} has several values. Add -m to sweep over them, or write a list as [a,b]."
        )
    if of_sweeps := [key for key in keys if is_under(key, _OF_SWEEPS)]:
        raise InputError(f"{of_sweeps[0]}= runs a sweep. Add -m.")


def _every_fold(composed: DictConfig, overrides: Sequence[str]) -> str | None:
    """The override that runs each fold of data.fold_table in turn, unless the settings name one."""
    data = composed.get("data")
    if not isinstance(data, DictConfig) or "data.fold" in swept_keys(overrides):
        return None
    with hydra_errors():
        if not data.get("fold_table") or data.get("fold") is not None or OmegaConf.is_missing(data, "path"):
            return None
        path, table = str(data.path), str(data.fold_table)
    if "basic_sweeper" not in composed.hydra.sweeper._target_:
        raise InputError("a search scores each trial on one fold. Add data.fold=0, or sweep over a grid.")

    from bp_unet.scoring.folds import fold_total
    from data_prep.dataset.reader import Dataset

    return f"data.fold=range({fold_total(Dataset(path), {'fold_table': table})})"


def _resume_advice(folder: Path, overrides: Sequence[str]) -> str:
    how = "run the same command again"
    naming = [word for word in overrides if key_of(word) in OUTPUT_PATH_KEYS]
    if not naming or any("${" in word for word in naming):  # it may be named after the time
        how += f", with out={shlex.quote(str(folder))} as its folder"
    if "overwrite=true" in map(str.lower, overrides):
        how += ", without overwrite=true"
    return f"Stopped: {folder} is unfinished. To resume from the last whole epoch, {how}."


def launch(application: Application) -> Run:
    # Composed as for a sweep, since it may be the settings themselves that ask for one.
    composed = application.compose(application.overrides, RunMode.MULTIRUN)
    sweeping = composed.hydra.mode == RunMode.MULTIRUN
    folds = _every_fold(composed, application.overrides)
    _refuse_the_other_modes_settings(application.overrides, sweeping)
    folder = _output_folder(composed, sweeping)
    with stoppable(_resume_advice(folder, application.overrides)):
        # These import torch, which takes long enough for a signal to arrive, and which --cfg does not need.
        from bp_unet.training.runs.task import train_task
        from bp_unet.training.sweeps.sweep import sweep

        if not (sweeping or folds):
            with run_folder.held(folder):
                result = application.run(composed, lambda settings: train_task(settings, folder)) or {}
            return Run(folder, result.get("score"), result)

        if folds:
            application.sweep_over(folds, folder)
            composed = application.compose(application.overrides, RunMode.MULTIRUN)
        ranking = sweep(application, composed, folder)
        return Run(folder) if ranking is None else Run(folder, float(ranking["score"].iloc[0]), {}, ranking)
