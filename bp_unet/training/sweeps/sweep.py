"""Many runs through Hydra's sweepers and launchers."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from omegaconf import DictConfig, OmegaConf

from bp_unet.training.runs import run_folder
from bp_unet.training.runs.ranks import is_first_process
from bp_unet.training.settings.application import Application, hydra_job, job_settings
from bp_unet.training.settings.checks import keys_in_interpolations, with_known_keys
from bp_unet.training.settings.errors import hydra_errors
from bp_unet.training.settings.overrides import first_values, key_of, keys_of, swept_keys, typed_overrides
from bp_unet.training.settings.rules import BUDGET_KEYS
from bp_unet.training.settings.shipped import GROUPS
from bp_unet.training.settings.tree import Config
from bp_unet.training.settings.unused import unused
from bp_unet.training.sweeps.ranking import RANKING, rank
from bp_unet.training.sweeps.subject_curve import CURVE_PLOT, CURVE_TABLE, write_subject_curve
from bp_unet.training.sweeps.trial import TRIAL, run_trial, trial_folders
from data_prep.dataset.reader import Dataset
from data_prep.errors import InputError
from data_prep.text.writing import write_csv

_SWEEP_SETTINGS = "multirun.yaml"  # written by Hydra's sweepers


def _refuse_identical_trials(config: Config, swept: list[str], interpolated: set[str]) -> None:
    idle = unused(config, [key for key in swept if key not in interpolated])
    if swept and len(idle) == len(swept):
        key, reason = next(iter(idle.items()))
        raise InputError(f"every trial would give the same model: {key} is not used, since {reason}.")


def _refuse_what_spoils_every_trial(application: Application, composed: DictConfig, folder: Path) -> None:
    """Judged by the first trial's settings, as far as the others must share them."""
    ranges = [f"{key}={value}" for key, value in (composed.hydra.sweeper.get("params") or {}).items()]
    given = [*ranges, *application.overrides]
    swept, first = swept_keys(given), application.compose(first_values(given))
    if OmegaConf.select(first, "trainer.fast_dev_run"):
        raise InputError("trainer.fast_dev_run saves nothing to rank. Use it on one run, or on one fold.")
    with hydra_job(first, folder), hydra_errors():
        if (data_path := OmegaConf.select(first, "data.path")) is None:
            raise InputError("training needs data.path=DATASET.")
        if "data.path" not in swept:
            Dataset(str(data_path))
        keys_differ_by_trial = any(key in GROUPS or key.endswith("_target_") for key in swept)
        if not keys_differ_by_trial:
            settings = job_settings(first)
            config = with_known_keys(settings, keys_of(given))
            _refuse_identical_trials(config, swept, keys_in_interpolations(settings))


def _identity(overrides: Sequence[str]) -> list[str]:
    """What makes two commands the same sweep. Each trial judges a change of the budget for itself."""
    budgets = {f"trainer.{key}" for key in BUDGET_KEYS} - set(swept_keys(overrides))
    return sorted(word for word in overrides if key_of(word) not in ("overwrite", "out", *budgets))


def _holds_this_sweep(composed: DictConfig, folder: Path) -> bool:
    if not (folder / _SWEEP_SETTINGS).is_file():
        return False
    earlier = OmegaConf.load(folder / _SWEEP_SETTINGS)
    return _identity(typed_overrides(earlier.hydra)) == _identity(typed_overrides(composed.hydra))


def _make_room(composed: DictConfig, folder: Path) -> None:
    if not folder.exists() or all(entry.name.startswith(".") for entry in folder.iterdir()):
        return
    if composed.overwrite:
        run_folder.clear(folder)  # or `evaluate` would take a single run's model for the sweep
        for trial in trial_folders(folder):  # or a longer sweep's trials would join this ranking
            run_folder.clear(trial)
            (trial / TRIAL).unlink()
    elif not _holds_this_sweep(composed, folder):
        raise InputError(f"{folder} already holds other work. Choose another out=, or add overwrite=true.")
    for name in (RANKING, CURVE_TABLE, CURVE_PLOT):  # they mark a finished sweep
        (folder / name).unlink(missing_ok=True)


def _quiet_optuna(composed: DictConfig) -> None:
    if "optuna" in composed.hydra.sweeper._target_:
        import optuna

        optuna.logging.set_verbosity(optuna.logging.ERROR)


def sweep(application: Application, composed: DictConfig, folder: Path) -> pd.DataFrame | None:
    """Run the sweep and rank it. The same command again skips finished trials and resumes the rest."""
    _refuse_what_spoils_every_trial(application, composed, folder)
    with run_folder.held(folder):
        if is_first_process():
            _make_room(composed, folder)
        _quiet_optuna(composed)
        application.multirun(composed, run_trial)
        if not is_first_process():
            return None
        ranking = rank(folder)
        write_subject_curve(folder)
        write_csv(ranking, folder / RANKING)
    if ranking["score"].isna().all():
        first_cause = ranking["note"].iloc[0].split("; ")[0]
        raise InputError(f"no setting got a score ({first_cause}). Every cause is in {folder / RANKING}.")
    return ranking
