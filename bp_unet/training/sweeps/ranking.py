"""A sweep's settings, best first."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from bp_unet.training.runs import run_folder
from bp_unet.training.runs.outcome import SCORES
from bp_unet.training.sweeps.trial import trial_folders, trial_overrides

RANKING = "ranking.csv"


def varied_settings(trials: list[Path], leaving_out: tuple[str, ...]) -> list[str]:
    """For each trial, the overrides that not all of them share. `leaving_out` are keys."""
    overrides = [trial_overrides(trial) for trial in trials]
    common = set.intersection(*map(set, overrides))
    prefixes = tuple(f"{key}=" for key in leaving_out)
    return [
        " ".join(word for word in words if word not in common and not word.startswith(prefixes))
        for words in overrides
    ]


def _outcome(trial: Path) -> dict[str, Any]:
    failure, result = trial / run_folder.FAILURE, run_folder.read_result(trial)
    if failure.exists() or result is None:
        why = failure.read_text("utf-8").splitlines()[0] if failure.exists() else "did not finish"
        return {"score": math.nan, "note": f"failed: {why}"}
    flags = {
        "simulated data": result["simulated"],
        "LEAKY split": result["leaky"],
        "no usable estimate": result["score"] is None,
    }
    note = ", ".join(words for words, applies in flags.items() if applies)
    return {name: result[name] for name in SCORES} | {"note": note}


def rank(folder: Path) -> pd.DataFrame:
    """A row a setting, best first. Its folds are averaged; if one failed, so did the setting."""
    trials = trial_folders(folder)
    table = pd.DataFrame([_outcome(trial) for trial in trials])
    numbers = [name for name in SCORES if name in table]
    table = table.astype(dict.fromkeys(numbers, float))
    table["trials"] = [trial.relative_to(folder).as_posix() for trial in trials]
    table["settings"] = varied_settings(trials, leaving_out=("data.fold",))

    groups = table.groupby("settings", sort=False)
    ranked = groups[numbers].agg(lambda values: values.mean(skipna=False))
    ranked.insert(0, "trials", groups.trials.agg(" ".join))
    ranked["note"] = groups.note.agg(lambda notes: "; ".join(filter(None, dict.fromkeys(notes))))
    return ranked.sort_values("score", kind="stable").reset_index()
