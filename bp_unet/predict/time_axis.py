"""Times as a chart and a page show them: on the clock, or since the start."""

from datetime import datetime, timedelta

import numpy as np

from data_prep.recording import UNKNOWN_DATE
from data_prep.text.times import DAY_S

_TICK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14_400, 21_600, 43_200)
_MAX_TICKS = 6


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
