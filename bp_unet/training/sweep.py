"""Many runs through Hydra's sweepers and launchers, and their ranking."""

import math
import os
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from unittest.mock import patch

import hydra
import pandas as pd
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig, OmegaConf

from bp_unet.training import run_folder, settings
from data_prep.dataset.reader import Dataset
from data_prep.errors import InputError
from data_prep.text.tables import write_csv

RANKING, TRIAL = "ranking.csv", ".trial.txt"


def run_trial(composed: DictConfig) -> float:
    """The trial's score. A failure is recorded in its folder and scores infinity, so the sweep goes on."""
    job = HydraConfig.get()
    folder = Path(job.runtime.output_dir)
    overrides = [item for item in job.overrides.task if not item.startswith(("out=", "overwrite="))]
    # A launcher's worker is a new process, which must find a user's network where this one did.
    sys.path += [source.path for source in job.runtime.config_sources if "command-line" in source.provider]
    print(f"trial {job.job.num}: {' '.join(overrides)}", file=sys.stderr)
    try:
        from bp_unet.training.run import train

        run_folder.write_text(folder / TRIAL, "\n".join(overrides))
        result = train(settings.checked(composed), folder, reuse=True)
    except Exception as error:
        detail = "" if isinstance(error, InputError) else traceback.format_exc()
        run_folder.write_text(folder / run_folder.FAILURE, f"{' '.join(str(error).split())}\n{detail}")
        print(f"trial {job.job.num} failed: {error}", file=sys.stderr)
        return math.inf
    return math.inf if result is None or result["score"] is None else result["score"]


def _check(overrides: list[str], config_dir: Path | None) -> Path:
    """Catch what would fail every trial, and give the sweep's folder."""
    with settings.hydra_errors():
        parsed = OverridesParser.create().parse_overrides(overrides)
    fixed, first = [], []
    for text, item in zip(overrides, parsed, strict=True):
        if not item.is_sweep_override():
            fixed.append(text)
        value = next(item.sweep_string_iterator()) if item.is_discrete_sweep() else 0
        first.append(f"{item.get_key_element()}={value}" if item.is_sweep_override() else text)
    composed = settings.compose([*settings.search_path(config_dir), *first])
    if OmegaConf.missing_keys(composed):
        settings.checked(composed)
    if any(text.startswith("data.path=") for text in fixed):
        Dataset(Path(composed.data.path))
    folder = Path(composed.out)
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        earlier = folder / "multirun.yaml"
        same = earlier.is_file() and _task(OmegaConf.load(earlier).hydra.overrides.task) == _task(overrides)
        if not (same or composed.overwrite):
            raise InputError(
                f"{folder} already holds other work. Choose another out=, or add overwrite=true."
            )
        if composed.overwrite:
            for trial in folder.glob(f"*/{TRIAL}"):  # or a longer sweep's trials would join this ranking
                run_folder.clear(trial.parent)
                trial.unlink()
    return folder


def _task(overrides: Sequence[str]) -> list[str]:
    return sorted(
        text for text in overrides if not text.lstrip("+").startswith(("hydra", "overwrite=", "out="))
    )


def _trial_row(folder: Path) -> dict[str, Any]:
    row: dict[str, Any] = {
        "trials": folder.name,
        "overrides": (folder / TRIAL).read_text("utf-8").splitlines(),
    }
    failure, result = folder / run_folder.FAILURE, run_folder.read_result(folder)
    if failure.exists() or result is None:
        why = failure.read_text("utf-8").splitlines()[0] if failure.exists() else "did not finish"
        return {**row, "score": math.nan, "note": f"failed: {why}"}
    flags = {
        "simulated data": result["simulated"],
        "LEAKY split": result["leaky"],
        "no usable estimate": result["score"] is None,
    }
    labels = [label for label, on in flags.items() if on]
    scores = {name: result[name] for name in ("score", "sbp_mae", "dbp_mae", "map_mae", "wave_r", "coverage")}
    return {**row, **scores, "note": ", ".join(labels)}


def rank(folder: Path) -> pd.DataFrame:
    """A row a setting, best first. Its folds are averaged; if one failed, so did the setting."""
    trials = sorted((path.parent for path in folder.glob(f"*/{TRIAL}")), key=lambda p: (len(p.name), p.name))
    table = pd.DataFrame([_trial_row(trial) for trial in trials])
    common = set.intersection(*map(set, table.overrides))
    table["settings"] = [
        " ".join(item for item in items if item not in common and not item.startswith("data.fold="))
        for items in table.pop("overrides")
    ]
    numbers = [name for name in table if name not in ("trials", "settings", "note")]
    table[numbers] = table[numbers].astype(float)
    groups = table.groupby("settings", sort=False)
    ranked = groups[numbers].agg(lambda values: values.mean(skipna=False))
    ranked.insert(0, "trials", groups.trials.agg(" ".join))
    ranked["note"] = groups.note.agg(lambda notes: "; ".join(filter(None, dict.fromkeys(notes))))
    return ranked.sort_values("score", kind="stable").reset_index()


def sweep(overrides: list[str], config_dir: Path | None) -> tuple[Path, pd.DataFrame]:
    """Run the sweep; the same command again skips finished trials and resumes the rest."""
    folder = _check(overrides, config_dir)
    launch = hydra.main(f"pkg://{settings.CONFIG_MODULE}", settings.CONFIG_NAME, version_base="1.3")(
        run_trial
    )
    argv = [sys.argv[0], "--multirun", *([f"--config-dir={config_dir}"] if config_dir else []), *overrides]
    # Hydra takes a sweep only from the command line, and exits on an error unless told to raise.
    with (
        patch.object(sys, "argv", argv),
        patch.dict(os.environ, HYDRA_FULL_ERROR="1"),
        settings.hydra_errors(),
    ):
        _quiet_optuna()
        launch()
    ranking = rank(folder)
    write_csv(ranking, folder / RANKING)
    return folder, ranking


def _quiet_optuna() -> None:
    try:
        import optuna
    except ImportError:
        return
    optuna.logging.set_verbosity(optuna.logging.ERROR)
