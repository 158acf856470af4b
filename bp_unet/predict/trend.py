"""The trend chart as layers in seconds and mmHg. plot.png and summary.html each only paint it."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from bp_unet.inference.cuff import Reading
from bp_unet.model_info import PRESSURES
from bp_unet.pages.render import COLOURS
from bp_unet.predict.time_axis import time_axis

MAX_POINTS = 480
_BRIDGE_S = 55.0  # a line may cross the pause between a wearable's bursts, if that is narrow on the chart
_VALUES = [name + end for name in PRESSURES for end in ("", "_low", "_high")]
_ALWAYS_SHOWN_MMHG = (70, 130)
_GRID_MMHG = 20
_LINE_COLOURS = {"sbp": COLOURS["model"], "map": COLOURS["ink"], "dbp": "#0f8b7d"}
_DOT_COLOURS = {"cuff": COLOURS["other"], "reference": "#8e3bb0"}


@dataclass(frozen=True)
class Layer:
    kind: str  # "band": filled outlines; "line"; "thin" line; "dot"
    label: str  # "" keeps it out of the key
    colour: str
    shapes: list[np.ndarray]  # each [points, 2]: seconds and mmHg


@dataclass(frozen=True)
class Trend:
    duration_s: float
    layers: list[Layer]  # bottom first
    levels_mmhg: np.ndarray  # of the grid, from the chart's bottom to its top
    refused: np.ndarray  # [points, 2]: the outline of the refused share over seconds; empty if there is none
    axis_name: str
    ticks: dict[float, str]  # labels by time in seconds


def _refused_outline(table: pd.DataFrame, bins_s: np.ndarray) -> np.ndarray:
    edges_s = np.array([0, *table["end_s"]])
    refused_s = np.concatenate([[0], np.cumsum(np.diff(edges_s) * ~table["ok"].to_numpy())])
    share = np.diff(np.interp(bins_s, edges_s, refused_s)) / np.maximum(np.diff(bins_s), 1e-9)
    if not share.any():
        return np.empty((0, 2))
    return np.column_stack([np.repeat(bins_s, 2), [0, *np.repeat(share, 2), 0]])


def _unbroken_lines(table: pd.DataFrame, bins_s: np.ndarray) -> list[pd.DataFrame]:
    """The median pressures and intervals of each bin, indexed by time, and split where estimates pause."""
    good, duration_s = table[table["ok"]], bins_s[-1]
    bins = good.groupby(np.searchsorted(bins_s, (good["start_s"] + good["end_s"]) / 2))
    start_s, end_s, values = bins["start_s"].min(), bins["end_s"].max(), bins[_VALUES].median()
    bridge_s = max(duration_s / MAX_POINTS, _BRIDGE_S if duration_s > 60 * _BRIDGE_S else 0)
    lines = []
    for _, line in values.groupby((start_s - end_s.shift() > bridge_s).cumsum()):
        first_s, last_s = start_s[line.index], end_s[line.index]
        times_s = [first_s.iloc[0], *(first_s + last_s) / 2, last_s.iloc[-1]]
        lines.append(line.iloc[[0, *range(len(line)), -1]].set_axis(times_s))
    return lines


def _pressure_layers(lines: list[pd.DataFrame]) -> list[Layer]:
    def points(line: pd.DataFrame, column: str) -> np.ndarray:
        return np.column_stack([line.index, line[column]])

    layers = []
    for name, label in (("sbp", "90 % interval"), ("dbp", "")):
        outlines = [
            np.vstack([points(line, f"{name}_low"), points(line, f"{name}_high")[::-1]])
            for line in lines
            if line[f"{name}_low"].notna().all()
        ]
        layers.append(Layer("band", label, _LINE_COLOURS[name], outlines))
    for name, colour in _LINE_COLOURS.items():
        kind = "thin" if name == "map" else "line"
        layers.append(Layer(kind, name.upper(), colour, [points(line, name) for line in lines]))
    return layers


def _reading_layer(name: str, readings: list[Reading], duration_s: float) -> Layer:
    inside = [reading for reading in readings if 0 <= reading.time_s <= duration_s]
    dots = [(reading.time_s, mmhg) for reading in inside for mmhg in (reading.sbp, reading.dbp)]
    return Layer("dot", f"{name} reading", _DOT_COLOURS[name], [np.array(dots)] if dots else [])


def _levels(layers: list[Layer]) -> np.ndarray:
    shown = np.concatenate([_ALWAYS_SHOWN_MMHG, *(shape[:, 1] for layer in layers for shape in layer.shapes)])
    step = _GRID_MMHG if np.ptp(shown) <= 8 * _GRID_MMHG else 2 * _GRID_MMHG
    return step * np.arange(np.floor(shown.min() / step), np.ceil(shown.max() / step) + 1)


def build_trend(
    table: pd.DataFrame, start_time: datetime | None, cuff: list[Reading], reference: list[Reading]
) -> Trend:
    """The rows of pressure.csv, thinned to at most MAX_POINTS."""
    duration_s = float(table["end_s"].iloc[-1])
    is_short = len(table) <= MAX_POINTS
    bins_s = np.array([0, *table["end_s"]]) if is_short else np.linspace(0, duration_s, MAX_POINTS + 1)
    layers = [
        *_pressure_layers(_unbroken_lines(table, bins_s)),
        _reading_layer("cuff", cuff, duration_s),
        _reading_layer("reference", reference, duration_s),
    ]
    layers = [layer for layer in layers if layer.shapes]
    refused = _refused_outline(table, bins_s)
    return Trend(duration_s, layers, _levels(layers), refused, *time_axis(duration_s, start_time))
