"""What a long recording shows: sustained episodes, and the rhythm of day and night."""

import math
from dataclasses import dataclass
from datetime import datetime, time
from typing import Any

import numpy as np
import pandas as pd

from bp_unet.inference.doubt import LOW_MAP_MMHG
from bp_unet.model_info import PRESSURES
from data_prep.errors import InputError

DAY_MINUTES = 1440
MAX_PAUSE_MINUTES = 2  # without an estimate, inside an episode
MIN_MINUTES = 30  # with an estimate, for a mean of the day or the night
MIN_SURGE_MINUTES = 10  # the same, for the lowest hour and for the morning
MORNING_MINUTES = 120
LOW_PROBABILITY = 0.2  # about 90 % specificity on VitalDB, out of fold, with a reading every 15 to 60 min


@dataclass(frozen=True)
class Rules:
    low_map: float = LOW_MAP_MMHG
    high_sbp: float = 160.0
    sustained_minutes: float = 5.0
    night: tuple[time, time] = (time(22), time(6))
    low_probability: float = LOW_PROBABILITY

    def __post_init__(self) -> None:
        for name in ("low_map", "high_sbp", "sustained_minutes"):
            if not 0 < getattr(self, name) < math.inf:
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} is {getattr(self, name):g}. Give a number above 0.")
        if not 0 < self.low_probability < 1:
            raise InputError(f"--low-probability is {self.low_probability:g}. Give a number between 0 and 1.")
        if self.low_probability != LOW_PROBABILITY and self.low_map != LOW_MAP_MMHG:
            raise InputError(
                f"--low-probability is for MAP under {LOW_MAP_MMHG:g}. Leave it or --low-map out."
            )
        if self.night[0] == self.night[1]:
            raise InputError("--night starts when it ends. Give two times, such as 22:00-06:00.")


def by_minute(table: pd.DataFrame) -> pd.DataFrame:
    """The median pressures and p_low in each minute of the recording that has an estimate."""
    good = table[table["ok"]]
    minute = ((good["start_s"] + good["end_s"]) // 120).astype(int).to_numpy()
    return good[[*PRESSURES, "p_low"]].groupby(minute).median()


def uses_p_low(minutes: pd.DataFrame, rules: Rules) -> bool:
    """Estimates lean toward the middle, so MAP itself misses most low pressure, and p_low is preferred."""
    return rules.low_map == LOW_MAP_MMHG and len(minutes) > 0 and bool(minutes["p_low"].notna().all())


def find_episodes(minutes: pd.DataFrame, rules: Rules) -> list[dict[str, Any]]:
    """Runs of minutes past a threshold, in order of time. One minute on the safe side ends a run."""
    episodes = []
    paused = np.diff(minutes.index, prepend=minutes.index[:1]) > MAX_PAUSE_MINUTES + 1
    by_p_low = uses_p_low(minutes, rules)
    is_low = minutes["p_low"] >= rules.low_probability if by_p_low else minutes["map"] < rules.low_map
    kinds = (("low", "map", is_low), ("high", "sbp", minutes["sbp"] > rules.high_sbp))
    for kind, pressure, past in kinds:
        for _, run in minutes[pressure][past].groupby(np.cumsum(~past | paused)[past]):
            first, stop = int(run.index[0]), int(run.index[-1]) + 1
            if stop - first >= rules.sustained_minutes:
                extreme = round(float(run.min() if kind == "low" else run.max()), 1)
                episodes.append({"kind": kind, "start_s": 60 * first, "end_s": 60 * stop, "extreme": extreme})
    return sorted(episodes, key=lambda episode: episode["start_s"])


def _minute_of_day(moment: time | datetime) -> float:
    return 60 * moment.hour + moment.minute + moment.second / 60


def night_clock(start_time: datetime, rules: Rules) -> tuple[float, float]:
    """Minutes from the last nightfall to the recording's start, and the length of a night."""
    nightfall, waking = map(_minute_of_day, rules.night)
    return (_minute_of_day(start_time) - nightfall) % DAY_MINUTES, (waking - nightfall) % DAY_MINUTES


def _surge(sbp: pd.Series, night_minutes: float) -> float:
    """Sleep-trough surge, from SBP indexed by minutes since one nightfall."""
    every_minute = sbp.reindex(range(DAY_MINUTES))
    waking = round(night_minutes)
    lowest_hour = every_minute[:waking].rolling(60, min_periods=MIN_SURGE_MINUTES).mean()[59:].min()
    morning = every_minute[waking : waking + MORNING_MINUTES].dropna()
    return morning.mean() - lowest_hour if len(morning) >= MIN_SURGE_MINUTES else math.nan


def day_and_night(minutes: pd.DataFrame, start_time: datetime, rules: Rules) -> dict[str, Any]:
    """Means by day and by night, the night-time dip and the morning surge; None where data are too few."""
    since_nightfall, night_minutes = night_clock(start_time, rules)
    night_number, minute = np.divmod(minutes.index.to_numpy() + round(since_nightfall), DAY_MINUTES)

    def means(rows: pd.DataFrame) -> dict[str, float] | None:
        return (
            {"minutes": len(rows), **rows[list(PRESSURES)].mean().round(1).to_dict()}
            if len(rows) >= MIN_MINUTES
            else None
        )

    day, night = means(minutes[minute >= night_minutes]), means(minutes[minute < night_minutes])
    dip = {p: round(100 * (1 - night[p] / day[p]), 1) for p in PRESSURES} if day and night else None
    nights = minutes["sbp"].set_axis(minute).groupby(night_number)
    surges = pd.Series([_surge(sbp, night_minutes) for _, sbp in nights], dtype=float).dropna()
    surge = round(float(surges.mean()), 1) if night and len(surges) else None
    return {"day": day, "night": night, "dip_percent": dip, "morning_surge_mmhg": surge}
