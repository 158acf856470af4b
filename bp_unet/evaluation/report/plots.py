"""The report's panels. They hold no user's text, and each is small enough to stand alone on a phone."""

import base64
import io
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure

from bp_unet.evaluation.metrics.waves import WaveExample
from bp_unet.evaluation.report.timeline import Timeline
from bp_unet.model_info import PRESSURES
from bp_unet.pages.render import COLOURS

_MODEL, _NAIVE, _OTHER, _INK = (COLOURS[role] for role in ("model", "naive", "other", "ink"))
_DENSITY = LinearSegmentedColormap.from_list("density", ["#b5d4ee", _MODEL, "#082a47"])
_MOST_DOTS = 1500
_PANEL_INCHES, _WIDE_INCHES = (3.5, 2.8), (9.5, 2.9)
_MOST_MARKERS = 150  # on a line through time


@dataclass(frozen=True)
class Panel:
    description: str
    png_base64: str
    wide: bool = False


class Painter:
    """Draws panels, each stamped with `mark` so that a copied picture keeps its caution."""

    def __init__(self, mark: str) -> None:
        self._figure = Figure(dpi=170)
        self._figure.text(0.01, 0.012, mark, color=COLOURS["alarm"], fontsize=7)

    def _start(self, title: str, x_label: str, y_label: str, wide: bool = False) -> Axes:
        self._figure.set_size_inches(_WIDE_INCHES if wide else _PANEL_INCHES)
        axes = self._figure.add_axes((0.065, 0.2, 0.92, 0.69) if wide else (0.17, 0.2, 0.8, 0.69))
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
        axes.locator_params(nbins=6)
        axes.set_title(title, fontsize=10, loc="left", y=1)
        axes.set_xlabel(x_label, fontsize=8.5)
        axes.set_ylabel(y_label, fontsize=8.5)
        return axes

    def _finish(self, axes: Axes, legend: bool = False, wide: bool = False) -> Panel:
        if legend:
            low, high = axes.get_ylim()
            axes.set_ylim(low, high + 0.2 * (high - low))
            axes.legend(
                fontsize=7.5,
                frameon=False,
                loc="upper center",
                ncols=3,
                columnspacing=1,
                handlelength=1.2,
                borderaxespad=0,
            )
        png = io.BytesIO()
        self._figure.savefig(png, format="png", metadata={"Software": None})
        description = f"{axes.get_title('left')}: {axes.get_ylabel()} against {axes.get_xlabel()}"
        axes.remove()
        return Panel(description, base64.b64encode(png.getvalue()).decode(), wide)

    @staticmethod
    def _cloud(axes: Axes, x: np.ndarray, y: np.ndarray) -> None:
        if len(x) <= _MOST_DOTS:
            axes.plot(x, y, ".", color=_MODEL, markersize=4, alpha=0.5, markeredgewidth=0)
            return
        counts, x_edges, y_edges = np.histogram2d(x, y, bins=(90, 70))
        axes.use_sticky_edges = False
        axes.pcolormesh(
            x_edges,
            y_edges,
            np.ma.masked_equal(counts.T, 0),
            cmap=_DENSITY,
            norm=LogNorm(1, counts.max() + 1),
        )

    def bland_altman(
        self, label: str, estimate: np.ndarray, reference: np.ndarray, me: float, sd: float | None
    ) -> Panel:
        axes = self._start(label, "mean of estimate and reference, mmHg", "estimate - reference, mmHg")
        self._cloud(axes, (estimate + reference) / 2, estimate - reference)
        axes.axhline(me, color=_INK, linewidth=1)
        for side in (-1.96, 1.96):
            axes.axhline(me + side * (sd or 0), color=_INK, linewidth=0.8, linestyle="--")
        return self._finish(axes)

    def scatter(self, label: str, estimate: np.ndarray, reference: np.ndarray) -> Panel:
        axes = self._start(label, "reference, mmHg", "estimate, mmHg")
        self._cloud(axes, reference, estimate)
        ends = min(reference.min(), estimate.min()) - 2, max(reference.max(), estimate.max()) + 2
        axes.plot(ends, ends, color=_INK, linewidth=0.8)
        axes.set(xlim=ends, ylim=ends)
        return self._finish(axes)

    def by_group(self, label: str, x_label: str, series: dict[str, dict[str, Any]]) -> Panel:
        """MAE in each group of windows, for the model, its naive answer and perhaps one more baseline."""
        axes = self._start(label, x_label, "MAE, mmHg")
        for (name, groups), colour in zip(series.items(), (_MODEL, _NAIVE, _OTHER), strict=False):
            maes = [group["mae"] for group in groups.values()]
            axes.plot(maes, "o-", color=colour, markersize=4, label=name, zorder=3 if colour == _MODEL else 2)
        axes.set_xticks(
            range(len(groups)),
            [name.replace(">=", "≥") for name in groups],
            fontsize=7 if len(groups) < 8 else 5.5,
        )
        axes.set_ylim(bottom=0)
        return self._finish(axes, legend=True)

    def by_subject(self, label: str, model_mae: np.ndarray, naive_mae: np.ndarray) -> Panel:
        axes = self._start(label, "subjects, in order of the model's error", "MAE, mmHg")
        order = np.argsort(model_mae)
        size = 7 if len(order) < 200 else 2
        axes.plot(model_mae[order], ".", color=_MODEL, markersize=size, label="model", zorder=3)
        axes.plot(naive_mae[order], ".", color=_NAIVE, markersize=size, label="naive answer")
        axes.set_xticks([])
        axes.set_ylim(bottom=0)
        return self._finish(axes, legend=True)

    def through_time(self, title: str, timeline: Timeline, pressures: tuple[str, str]) -> Panel:
        y_label = f"{' and '.join(name.upper() for name in pressures)}, mmHg"
        axes = self._start(title, "time, minutes", y_label, wide=True)
        columns = [PRESSURES.index(name) for name in pressures]
        style = ".-" if len(timeline.minutes) <= _MOST_MARKERS else "-"
        for label, values, colour in (
            ("reference", timeline.reference, _INK),
            ("estimate", timeline.estimate, _MODEL),
        ):
            lines = axes.plot(
                timeline.minutes, values[:, columns], style, color=colour, linewidth=0.8, markersize=3
            )
            lines[0].set_label(label)
        if len(timeline.readings):
            dots = axes.plot(
                timeline.reading_minutes, timeline.readings[:, columns], "o", color=_OTHER, markersize=4
            )
            dots[0].set_label("cuff reading")
        return self._finish(axes, legend=True, wide=True)

    def _unit_square(self, title: str, x_label: str, y_label: str) -> Axes:
        axes = self._start(title, x_label, y_label)
        axes.plot([0, 1], [0, 1], color=_INK, linewidth=0.6, linestyle=":")
        axes.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03), yticks=np.linspace(0, 1, 6))
        return axes

    def roc(self, series: dict[str, dict[str, Any]]) -> Panel:
        """`series` holds the `low_pressure` scores of the model and of its naive answer."""
        axes = self._unit_square("ROC, with its area", "1 - specificity", "sensitivity")
        for (name, low), colour in zip(series.items(), (_MODEL, _NAIVE), strict=True):
            false_share = np.linspace(0, 1, len(low["roc"]))
            axes.plot([0, *false_share], [0, *low["roc"]], color=colour, label=f"{name} {low['auroc']:.2f}")
        return self._finish(axes, legend=True)

    def reliability(self, series: dict[str, dict[str, Any]]) -> Panel:
        axes = self._unit_square("Reliability", "stated probability", "share that was low")
        for (name, low), colour in zip(series.items(), (_MODEL, _NAIVE), strict=True):
            tenths = low["by_tenth_of_probability"]
            axes.plot(tenths["p_low"], tenths["observed"], "o-", color=colour, markersize=4, label=name)
        return self._finish(axes, legend=True)

    def wave(self, title: str, example: WaveExample, fs: float) -> Panel:
        axes = self._start(title, "time, s", "pressure, mmHg")
        time_s = np.arange(len(example.reference)) / fs
        axes.plot(time_s, example.reference, color=_INK, linewidth=0.9, label="reference")
        axes.plot(time_s, example.estimate, color=_MODEL, linewidth=1.1, label="estimate")
        return self._finish(axes, legend=True)
