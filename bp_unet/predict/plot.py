"""plot.png: the trend of pressure, and one window of the wave over its PPG."""

import textwrap
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bp_unet.inference.cuff import Reading
from bp_unet.pages.render import COLOURS
from bp_unet.predict.summary import headline
from bp_unet.predict.trend import Trend
from bp_unet.predict.wave_file import Example

LINE_COLOURS = {"sbp": COLOURS["model"], "map": COLOURS["ink"], "dbp": "#0f8b7d"}


def _draw_trend(axes: Axes, trend: Trend, cuff: list[Reading], reference: list[Reading]) -> None:
    def joined(column: str | None) -> np.ndarray:
        parts = [np.append(line.index if column is None else line[column], np.nan) for line in trend.lines]
        return np.concatenate([[np.nan], *parts])

    times_s = joined(None)
    for name, colour in LINE_COLOURS.items():
        axes.plot(times_s, joined(name), color=colour, lw=0.8 if name == "map" else 1.3, label=name.upper())
    for name, label in (("sbp", "90 % interval"), ("dbp", None)):
        low, high = joined(f"{name}_low"), joined(f"{name}_high")
        if np.isfinite(low).any():
            axes.fill_between(times_s, low, high, color=LINE_COLOURS[name], alpha=0.15, lw=0, label=label)
    for label, readings, face in (("cuff", cuff, COLOURS["other"]), ("reference", reference, "white")):
        if points := [(r.time_s, value) for r in readings for value in (r.sbp, r.dbp)]:
            axes.plot(*np.transpose(points), "o", ms=4, mfc=face, mec=COLOURS["other"], label=label)
    if not trend.lines:
        axes.set_ylim(40, 160)
    if trend.refused.any():
        bottom, top = axes.get_ylim()
        floor = bottom - 0.07 * (top - bottom)
        heights = floor + trend.refused * (bottom - floor)
        axes.stairs(
            heights, trend.edges_s, baseline=floor, fill=True, color=COLOURS["naive"], label="refused"
        )
        axes.set_ylim(floor, top)
    axes.set(xlim=(0, trend.duration_s), ylabel="mmHg")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=7, frameon=False, fontsize=9, borderaxespad=0)


def _draw_example(axes: Axes, example: Example) -> None:
    times_s = example.start_s + np.arange(len(example.abp)) / example.fs
    ppg = (example.ppg - example.ppg.min()) / np.ptp(example.ppg) * np.ptp(example.abp) + example.abp.min()
    axes.plot(times_s, example.abp, color=COLOURS["model"], lw=1.4, label="estimated wave", zorder=3)
    axes.plot(times_s, ppg, color=COLOURS["naive"], lw=0.8, label="PPG, scaled to fit")
    axes.set(xlim=(times_s[0], times_s[-1]), xlabel="time since the start (s)", ylabel="mmHg")
    axes.ticklabel_format(axis="x", useOffset=False, style="plain")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize=9, borderaxespad=0)


def write_plot(
    path: Path,
    summary: dict[str, Any],
    trend: Trend,
    axis: tuple[str, dict[float, str]],
    example: Example | None,
    cuff: list[Reading],
    reference: list[Reading],
) -> None:
    figure = Figure(figsize=(10, 7.2), dpi=110)
    top = figure.add_axes((0.07, 0.5, 0.9, 0.4) if example else (0.07, 0.19, 0.9, 0.71))
    _draw_trend(top, trend, cuff, reference)
    top.set_xticks(list(axis[1]), list(axis[1].values()))
    top.set_xlabel(axis[0])
    if example:
        _draw_example(figure.add_axes((0.07, 0.19, 0.9, 0.185)), example)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    title = f"{summary['recording'][:45]}: {headline(summary)[0]}".encode(errors="replace").decode()
    figure.text(0.07, 0.96, title, fontsize=12, parse_math=False)
    colour = COLOURS["alarm" if summary["simulated_model"] else "ink"]
    figure.text(0.07, 0.11, textwrap.fill(" ".join(summary["cautions"]), 145), fontsize=8, va="top", c=colour)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(path, pil_kwargs={"compress_level": 3})
