"""The table thinned to what a chart can show, and the time axis that the plot and the page share."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from bp_unet.model_info import PRESSURES
from data_prep.recording import UNKNOWN_DATE

MAX_POINTS = 480
_BRIDGE_S = 55.0  # a line may cross the pause between a wearable's bursts, if that is narrow on the chart
_TICK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14_400, 21_600, 43_200)
_MAX_TICKS = 6
DAY_S = 86_400
_VALUES = [name + end for name in PRESSURES for end in ("", "_low", "_high")]


@dataclass(frozen=True)
class Trend:
    duration_s: float
    lines: list[pd.DataFrame]  # unbroken parts: pressures and their intervals, indexed by time in seconds
    edges_s: np.ndarray
    refused: np.ndarray  # the share of the time between each two edges


def thin(table: pd.DataFrame) -> Trend:
    duration_s = float(table["end_s"].iloc[-1])
    edges_s = np.array([0, *table["end_s"]])
    refused_s = np.concatenate([[0], np.cumsum(np.diff(edges_s) * ~table["ok"].to_numpy())])
    bins_s = edges_s if len(table) <= MAX_POINTS else np.linspace(0, duration_s, MAX_POINTS + 1)
    refused = np.diff(np.interp(bins_s, edges_s, refused_s)) / np.maximum(np.diff(bins_s), 1e-9)

    good = table[table["ok"]]
    bins = good.groupby(np.searchsorted(bins_s, (good["start_s"] + good["end_s"]) / 2))
    start_s, end_s, values = bins["start_s"].min(), bins["end_s"].max(), bins[_VALUES].median()
    bridge_s = max(duration_s / MAX_POINTS, _BRIDGE_S if duration_s > 60 * _BRIDGE_S else 0)
    lines = []
    for _, part in values.groupby((start_s - end_s.shift() > bridge_s).cumsum()):
        first_s, last_s = start_s[part.index], end_s[part.index]
        times_s = [first_s.iloc[0], *(first_s + last_s) / 2, last_s.iloc[-1]]
        lines.append(part.iloc[[0, *range(len(part)), -1]].set_axis(times_s))
    return Trend(duration_s, lines, bins_s, refused)


def time_text(time_s: float, start_time: datetime | None, duration_s: float) -> str:
    """A moment, as precisely as a recording of this length calls for: on the clock, or since the start."""
    if start_time is None:
        minutes, seconds = divmod(round(time_s), 60)
        return f"{minutes}:{seconds:02d}" if duration_s < 3600 else f"{minutes // 60}:{minutes % 60:02d}"
    moment = start_time + timedelta(seconds=round(time_s, 3))
    if duration_s <= 1.5 * DAY_S:
        return f"{moment:%H:%M:%S}" if duration_s < 360 else f"{moment:%H:%M}"
    undated = start_time.date() == UNKNOWN_DATE
    day = f"day {(moment.date() - UNKNOWN_DATE).days + 1}" if undated else f"{moment.day} {moment:%b}"
    return f"{day} {moment:%H:%M}"


def time_axis(duration_s: float, start_time: datetime | None) -> tuple[str, dict[float, str]]:
    """The axis's name, and its labels by time in seconds, at round times."""
    steps_s = (step for step in _TICK_STEPS_S if duration_s / step <= _MAX_TICKS)
    step_s = next(steps_s, DAY_S * np.ceil(duration_s / DAY_S / _MAX_TICKS))
    past_s, name = 0.0, f"time since the start ({'min:s' if duration_s < 3600 else 'h:min'})"
    if start_time:
        midnight = start_time.replace(hour=0, minute=0, second=0, microsecond=0)
        past_s, name = (start_time - midnight).total_seconds(), f"clock time {start_time:%Z}".strip()
    ticks_s = np.arange(-past_s % min(step_s, DAY_S), duration_s + 1e-6, step_s).tolist()
    return name, {tick_s: time_text(tick_s, start_time, duration_s) for tick_s in ticks_s}
