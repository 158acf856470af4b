"""Error against the number of training subjects, from a sweep over data.subject_share.

Each share is one point, averaged over the sweep's seeds and folds. Any other swept setting gets a line of its
own. The naive answer is drawn too, since it also learns from the chosen subjects alone.
"""

from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bp_unet.model_info import PRESSURES
from bp_unet.pages.render import COLOURS
from bp_unet.training.runs import run_folder
from bp_unet.training.sweeps.ranking import varied_settings
from bp_unet.training.sweeps.trial import trial_folders
from data_prep.atomic import atomic_file
from data_prep.text.writing import write_csv

CURVE_TABLE, CURVE_PLOT = "subjects.csv", "subjects.png"
_ERRORS = ["score", *(f"{prefix}{name}_mae" for prefix in ("", "naive_") for name in PRESSURES)]
_CAUTIONS = {"simulated": " SIMULATED data.", "leaky": " LEAKY split."}
_LINE_COLOURS = (COLOURS["model"], COLOURS["other"], "#15803d", "#7c3aed", "#be185d")


def _finished_trials(folder: Path) -> pd.DataFrame:
    trials, rows = trial_folders(folder), []
    lines = varied_settings(trials, leaving_out=("data.subject_share", "data.fold", "seed"))
    for trial, line in zip(trials, lines, strict=True):
        config, result = run_folder.read_config(trial), run_folder.read_result(trial)
        if config and result and result["score"] is not None and "train_subjects" in result:
            rows.append({**result, "settings": line, "share": config["data"].get("subject_share", 1.0)})
    return pd.DataFrame(rows)


def _points(trials: pd.DataFrame) -> pd.DataFrame:
    groups = trials.astype(dict.fromkeys(_ERRORS, float)).groupby(["settings", "share"])
    points = groups[["train_subjects", *_ERRORS]].mean().round(4)
    return points.assign(score_sd=groups["score"].std().round(4), trials=groups.size()).reset_index()


def _draw(axes: Axes, column: str, trials: pd.DataFrame, points: pd.DataFrame) -> None:
    for number, (settings, line) in enumerate(points.groupby("settings")):
        colour, own = _LINE_COLOURS[number % len(_LINE_COLOURS)], trials[trials["settings"] == settings]
        label = (str(settings) or own["model"].iloc[0]).replace("$", r"\$")  # not mathematics
        axes.plot(own["train_subjects"], own[column], ".", color=colour, alpha=0.3)
        axes.plot(line["train_subjects"], line[column], "o-", color=colour, label=label)
        naive = [1.0] * len(line) if column == "score" else line[f"naive_{column}"]
        axes.plot(line["train_subjects"], naive, "--", color=COLOURS["naive"], label=own["naive"].iloc[0])
    ticks = sorted({round(count) for count in points["train_subjects"]})
    axes.set_xscale("log")
    axes.set_xticks(ticks, [f"{count:,}" for count in ticks])
    axes.minorticks_off()
    axes.set_xlabel("training subjects")
    axes.spines[["top", "right"]].set_visible(False)


def _plot(trials: pd.DataFrame, points: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 3.6), dpi=130, layout="constrained")
    titles = {"score": "MAE over the naive answer's", "sbp_mae": "SBP MAE, mmHg", "dbp_mae": "DBP MAE, mmHg"}
    for axes, (column, title) in zip(figure.subplots(1, len(titles)), titles.items(), strict=True):
        _draw(axes, column, trials, points)
        axes.set_title(title, loc="left", fontsize=10)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    once_each = dict(zip(labels, handles, strict=True))
    figure.legend(once_each.values(), once_each, loc="outside lower center", ncols=3, frameon=False)
    cautions = [words for flag, words in _CAUTIONS.items() if trials[flag].any()]
    figure.suptitle(
        "Error on subjects outside training. A dot is one trial." + "".join(cautions), fontsize=11
    )
    return figure


def write_subject_curve(folder: Path) -> None:
    """Write the table and the plot, if the sweep's trials have more than one share."""
    trials = _finished_trials(folder)
    if trials.empty or trials["share"].nunique() < 2:
        return
    points = _points(trials)
    write_csv(points, folder / CURVE_TABLE)
    with atomic_file(folder / CURVE_PLOT) as scratch:
        _plot(trials, points).savefig(scratch, format="png", metadata={"Software": None})
