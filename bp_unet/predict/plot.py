"""plot.png: the trend of pressure, and one window of the wave over its PPG."""

import textwrap
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from bp_unet.pages.render import COLOURS
from bp_unet.predict.summary import headline
from bp_unet.predict.trend import Trend
from bp_unet.predict.wave_file import Example

_CAUTION_LINES = 5  # that fit under the panels
_STRIP_SHARE = 0.07  # of the chart's height, for the refused share
_STYLES: dict[str, dict[str, Any]] = {
    "line": {"lw": 1.3},
    "thin": {"lw": 0.8},
    "dot": {"ls": "", "marker": "o", "ms": 4},
}


def _draw_trend(axes: Axes, trend: Trend) -> None:
    for layer in trend.layers:
        if layer.kind == "band":
            bands = PolyCollection(layer.shapes, color=layer.colour, alpha=0.15, lw=0, label=layer.label)
            axes.add_collection(bands)
        else:
            broken = np.vstack([np.vstack([shape, [np.nan, np.nan]]) for shape in layer.shapes])
            axes.plot(*broken.T, color=layer.colour, label=layer.label, **_STYLES[layer.kind])
    bottom, top = trend.levels_mmhg[[0, -1]]
    if len(trend.refused):
        strip = _STRIP_SHARE * (top - bottom)
        bottom -= strip
        time_s, share = trend.refused.T
        axes.fill(time_s, bottom + strip * share, color=COLOURS["naive"], lw=0, label="share refused")
    axes.set_xticks(list(trend.ticks), list(trend.ticks.values()))
    axes.set_yticks(trend.levels_mmhg)
    axes.set(xlim=(0, trend.duration_s), ylim=(bottom, top), xlabel=trend.axis_name, ylabel="mmHg")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=7, frameon=False, fontsize=9, borderaxespad=0)


def _draw_example(axes: Axes, example: Example) -> None:
    times_s = example.start_s + np.arange(len(example.abp)) / example.fs
    ppg = (example.ppg - example.ppg.min()) / np.ptp(example.ppg) * np.ptp(example.abp) + example.abp.min()
    axes.plot(times_s, example.abp, color=COLOURS["model"], lw=1.4, label="estimated wave", zorder=3)
    axes.plot(times_s, ppg, color=COLOURS["naive"], lw=0.8, label="PPG, scaled to fit")
    axes.set(xlim=(times_s[0], times_s[-1]), xlabel="time since the start (s)", ylabel="mmHg")
    axes.ticklabel_format(axis="x", useOffset=False, style="plain")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize=9, borderaxespad=0)


def write_plot(path: Path, summary: dict[str, Any], trend: Trend, example: Example | None) -> None:
    figure = Figure(figsize=(10, 7.2), dpi=110)
    top = figure.add_axes((0.07, 0.5, 0.9, 0.4) if example else (0.07, 0.19, 0.9, 0.71))
    _draw_trend(top, trend)
    if example:
        _draw_example(figure.add_axes((0.07, 0.19, 0.9, 0.185)), example)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    title = f"{summary['recording'][:45]}: {headline(summary)[0]}".encode(errors="replace").decode()
    figure.text(0.07, 0.96, title, fontsize=12, parse_math=False)
    colour = COLOURS["alarm" if summary["simulated_model"] else "ink"]
    cautions = textwrap.wrap(" ".join(summary["cautions"]), 145)
    figure.text(0.07, 0.11, "\n".join(cautions), fontsize=8, va="top", c=colour, parse_math=False)
    box = "tight" if len(cautions) > _CAUTION_LINES else None  # "tight" grows the picture, and draws it twice
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(path, bbox_inches=box, pil_kwargs={"compress_level": 3})
