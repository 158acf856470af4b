"""The pictures that `inspect --out` draws of a data set or a recording."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from data_prep.prepare.examples import PER_REASON
from data_prep.signals.resample import FS

_ABP, _PPG, _GREY = "#c2410c", "#1d4ed8", "#8a8f98"
_PRESSURES = ("sbp", "dbp", "map")


def _save(figure: Figure, title: str, path: Path) -> None:
    figure.suptitle(title, parse_math=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        figure.savefig(path, dpi=100)


def _histograms(axes: Axes, kept: pd.DataFrame, column: str, by: str, step: float, label: str) -> None:
    kept = kept.dropna(subset=column)
    bins = np.arange(kept[column].min() - step / 2, kept[column].max() + 1.5 * step, step)
    groups = kept.groupby(by, observed=True)[column]
    steps = [axes.stairs(100 * np.histogram(x, bins)[0] / len(x), bins, lw=1.4) for _, x in groups]
    for text in axes.legend(steps, [str(name) for name, _ in groups], frameon=False).get_texts():
        text.set_parse_math(False)
    axes.set(xlabel=label, ylabel=f"% of the {by}'s kept windows")


def _rejections(axes: Axes, windows: pd.DataFrame) -> None:
    share = 100 * windows.reason.value_counts(ascending=True).drop("", errors="ignore") / len(windows)
    axes.barh(share.index.astype(str), share, color=_GREY)
    axes.set(xlabel="rejected, % of all windows", xlim=(0, None))
    if share.empty:
        axes.set(yticks=[], xlim=(0, 100))


def draw_dataset(windows: pd.DataFrame, title: str, path: Path) -> None:
    figure = Figure(figsize=(13, 7.5), layout="constrained")
    kept = windows[windows.reason == ""]
    # Cuff readings give no lag, and often no MAP.
    pressures = [name for name in _PRESSURES if kept[name].notna().any()]
    beside_rejections = "lag" if kept.lag_s.notna().any() else "rejections"
    layout: list[Any] = [pressures, [beside_rejections] * (len(pressures) - 1) + ["rejections"]]
    axes = figure.subplot_mosaic(layout)
    for name in pressures:
        _histograms(axes[name], kept, name, "split", 4, f"{name.upper()}, mmHg")
    if "lag" in axes:
        _histograms(axes["lag"], kept, "lag_s", "cohort", 2 / FS, "PPG after ABP, s")
    _rejections(axes["rejections"], windows)
    _save(figure, title, path)


def draw_recording(windows: pd.DataFrame, title: str, path: Path) -> None:
    """Through time: what became of each window and, where there is ABP, its pressures and lag."""
    kept, paired = windows[windows.reason == ""], windows.sbp.notna().any()
    figure = Figure(figsize=(12, 8 if paired else 3.5), layout="constrained")
    axes = figure.subplots(3 if paired else 1, sharex=True, squeeze=False)[:, 0]
    reasons = pd.Categorical(windows.reason)
    axes[0].plot(windows.start_s / 60, reasons.codes, "|", color=_GREY, ms=10, mew=2)
    axes[0].set_yticks(range(len(reasons.categories)), [name or "kept" for name in reasons.categories])
    axes[0].set_ylim(len(reasons.categories) - 0.5, -0.5)
    if paired:
        for name in _PRESSURES:
            axes[1].plot(kept.start_s / 60, kept[name], ".", ms=3, label=name.upper())
        axes[1].legend(frameon=False, ncols=3, loc="lower left", bbox_to_anchor=(0, 1), markerscale=3)
        axes[1].set_ylabel("mmHg")
        axes[2].plot(kept.start_s / 60, kept.lag_s, ".", ms=3, color=_PPG)
        axes[2].set(ylabel="PPG after ABP, s", ylim=(-0.6, 1.6))
    axes[-1].set_xlabel("minutes")
    _save(figure, title, path)


def draw_examples(examples: dict[str, np.ndarray], title: str, path: Path) -> None:
    """A row for kept windows, then one for each reason."""
    groups = pd.DataFrame({name: list(column) for name, column in examples.items()}).groupby("reason")
    figure = Figure(figsize=(15, 0.9 + 1.3 * len(groups)), layout="constrained")
    ever_valid = np.flatnonzero(np.isfinite(examples["ppg"]).any(axis=0))
    longest_s = ever_valid.max(initial=round(FS)) / FS  # under a window, if all recordings are short
    grid = figure.subplots(len(groups), PER_REASON, squeeze=False)
    for row, (reason, group) in zip(grid, groups, strict=True):
        row[0].set_ylabel(str(reason or "kept").replace("_", "\n", 1), rotation=0, ha="right", va="center")
        for axes in row[len(group) :]:
            axes.set_visible(False)
        for axes, ppg, abp in zip(row, group.ppg, group.abp, strict=False):
            time_s = np.arange(len(ppg)) / FS
            axes.plot(time_s, abp, color=_ABP, lw=0.9)
            axes.set_xlim(0, longest_s)
            axes.ticklabel_format(useOffset=False)
            axes.tick_params(labelsize=8)
            if np.isnan(abp).all():
                axes.set_yticks([])
            twin = axes.twinx()
            twin.plot(time_s, ppg, color=_PPG, lw=0.9)
            twin.set_yticks([])
    shown = "PPG" if np.isnan(examples["abp"]).all() else "PPG in blue, shifted ABP in orange (mmHg),"
    _save(figure, f"{title}: {shown} over seconds", path)
