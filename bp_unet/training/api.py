"""`bp_unet.train` and `bp_unet.load_network`. The command is a thin caller of the first."""

import html
import shlex
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from bp_unet.model_info import PRESSURES
from bp_unet.training import run_folder
from bp_unet.training.settings.application import Application, hydra_job
from bp_unet.training.settings.errors import hydra_errors
from bp_unet.training.settings.overrides import as_words, key_of, keys_of, swept_keys, typed_overrides
from bp_unet.training.settings.tree import is_under
from bp_unet.training.stopping import stoppable
from data_prep.errors import InputError

if TYPE_CHECKING:
    from torch import nn

_SCORED_ON = {
    "val": "validation subjects",
    "fold": "the held-out fold",
    "out_of_fold": "subjects held out in turn",
}
_OF_SWEEPS = ("search", "hydra.sweep", "hydra.sweeper", "hydra/sweeper", "hydra.launcher", "hydra/launcher")


@dataclass(frozen=True)
class Run:
    """What `train` gives. It can stand wherever a path to the model can.

    Attributes:
        path: The run's folder, or the sweep's.
        score: MAE over the naive answer's on subjects outside training; below 1 beats it. A sweep's best.
        result: The content of a single run's result.json. Empty for a sweep, and after `fast_dev_run`.
        ranking: A sweep's ranking.csv. None for a single run.
    """

    path: Path
    score: float | None = None
    result: dict[str, Any] = field(default_factory=dict, repr=False)
    ranking: pd.DataFrame | None = field(default=None, repr=False, compare=False)

    def __fspath__(self) -> str:
        return str(self.path)

    def _errors(self) -> tuple[str, pd.DataFrame]:
        """A single run's MAE beside the naive answer's, and the title of that table."""
        result = self.result
        rows = {result["model"]: "", result["naive"]: "naive_"}
        errors = [[result[f"{prefix}{name}_mae"] for name in PRESSURES] for prefix in rows.values()]
        title = (
            f"MAE in mmHg on {_SCORED_ON[result['scored_on']]}" + " (SIMULATED data)" * result["simulated"]
        )
        return title, pd.DataFrame(errors, list(rows), [name.upper() for name in PRESSURES], dtype=float)

    def _repr_html_(self) -> str:
        heading = f"<p><b>{html.escape(str(self.path))}</b>" + (
            f": score {self.score:.3f}" if self.score else ""
        )
        if self.ranking is not None:
            return f"{heading}</p>{self.ranking.round(3).to_html(index=False)}"
        if not self.result:
            return f"{heading}: no model was saved</p>"
        title, errors = self._errors()
        leak = ". LEAKY split: these figures flatter the model" * self.result["leaky"]
        return f"{heading}<br>{title}{leak}</p>{errors.round(1).to_html()}"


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
    naming = [word for word in overrides if key_of(word) in ("out", "hydra.run.dir", "hydra.sweep.dir")]
    if not naming or any("${" in word for word in naming):  # it may be named after the time
        how += f", with out={shlex.quote(str(folder))} as its folder"
    if "overwrite=true" in overrides:
        how += ", without overwrite=true"
    return f"Stopped: {folder} is unfinished. To resume from the last whole epoch, {how}."


def launch(application: Application) -> Run:
    """Run what the application's arguments ask for: one run, every fold of a table, or a sweep."""
    composed = application.compose(application.overrides, RunMode.MULTIRUN)
    sweeping = composed.hydra.mode == RunMode.MULTIRUN
    folds = _every_fold(composed, application.overrides)
    _refuse_the_other_modes_settings(application.overrides, sweeping)
    folder = _output_folder(composed, sweeping)
    with stoppable(_resume_advice(folder, application.overrides)):
        # These import torch, which takes long enough for a signal to arrive, and which --cfg does not need.
        from bp_unet.training.sweeps.sweep import sweep
        from bp_unet.training.task import train_task

        if not (sweeping or folds):
            with run_folder.held(folder):
                result = application.run(composed, lambda settings: train_task(settings, folder)) or {}
            return Run(folder, result.get("score"), result)

        if folds:
            application.sweep_over(folds, folder)
            composed = application.compose(application.overrides, RunMode.MULTIRUN)
        ranking = sweep(application, composed, folder)
        return Run(folder) if ranking is None else Run(folder, float(ranking["score"].iloc[0]), {}, ranking)


def train(
    settings: Sequence[str] = (),
    *,
    multirun: bool = False,
    config_dir: str | Path | None = None,
    config_path: str | Path | None = None,
    config_name: str | None = None,
) -> Run:
    """Train a model, or a sweep of them, as `bp-unet train` does. The same call resumes an interrupted one.

    Args:
        settings: Hydra overrides, such as `"data.path=dataset"`. Without `out=`, the folder is a dated one.
        multirun: Sweep over comma-separated values, as `-m` does.
        config_dir: A folder of your own YAML files and Python modules.
        config_path: The folder of another primary file, such as an earlier run's.
        config_name: That file's name. `"config"` replays the run in `config_path`.

    Returns:
        A `Run`, with the folder as `path` and the validation `score`.

    Example:
        >>> run = bp_unet.train(["data.path=dataset", "out=run", "trainer.max_epochs=5"])
        >>> predictor = bp_unet.load(run.path)
    """
    return launch(Application(as_words(settings), multirun, config_dir, config_path, config_name))


def load_network(model: str | Path = "pretrained") -> "nn.Module":
    """Load a model's network as a plain `torch.nn.Module`, on the CPU and in eval mode.

    It maps raw PPG [batch, 1, samples] to the pressure wave in mmHg, without a Predictor's quality checks.
    Its attributes `fs` and `window_samples` give the rate and length that it takes.

    Args:
        model: A run folder, a `.ckpt` file, `"pretrained"` or `"pretrained-calibrated"`. No code is run.

    Example:
        >>> network = bp_unet.load_network("pretrained")
        >>> abp = network(torch.randn(8, 1, network.window_samples))
    """
    from bp_unet import checkpoint
    from bp_unet.loading import resolve_model

    network, info = checkpoint.load_network(resolve_model(model, weights=True))
    if not info.is_finished:
        warnings.warn(f"{model} is from a run that has not finished. Resume its training.", stacklevel=2)
    return network
