"""Clock times and elapsed times as people and devices write them."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from pathlib import Path

import numpy as np
import pandas as pd
from dateutil import parser as date_parser

from data_prep.errors import InputError
from data_prep.recording import UNKNOWN_DATE
from data_prep.text.layout import TIME_WORDS, name_words
from data_prep.text.numbers import bad_cell

DAY_S = 86_400.0
_EARLIEST_S = -7200.0  # a time of day this long before a start is taken to be of the next day
_TIME_FORMS = "Write seconds, 13:45:00 or 2024-01-31 13:45:00."
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_UNIT_S = {
    1.0: ("s", "sec", "secs", "second", "seconds"),
    1e-3: ("ms", "msec", "millis", "millisecond", "milliseconds"),
    1e-6: ("us", "μs", "usec", "micros", "microseconds"),
    1e-9: ("ns", "nanos", "nanoseconds"),
    60.0: ("min", "mins", "minute", "minutes"),
    3600.0: ("h", "hour", "hours"),
}
_CLOCK = re.compile(
    r"^['\[\s]*(?:(?P<day>\S.{4,28}?)[\sT,_]+)??(?P<a>\d{1,3}):(?P<b>\d\d)(?::(?P<c>\d\d))?(?:[.,:](?P<part>\d+))?"
    r"\s*(?P<half>[AaPp])?(?:\.?[Mm]\.?)?\s*(?P<zone>Z|UTC|[-+][01]\d:?[0-5]\d)?(?:\s+(?P<late>\d[\d/.-]{5,9}))?[\]'\s]*$"
)


def unit_seconds(heading: str) -> float | None:
    """The length in seconds of the unit that a heading such as `time_ms` or `Time [s]` names.

    The last unit counts. A single letter before the word for time belongs to a name, as in `S_1A_Timestamp`.
    """
    words = name_words(heading)
    time_at = next((at for at, word in enumerate(words) if word in TIME_WORDS), 0)
    words = [word for at, word in enumerate(words) if len(word) > 1 or at >= time_at]
    return next((unit for word in reversed(words) for unit, names in _UNIT_S.items() if word in names), None)


def unix_unit_seconds(stamp: float) -> float | None:
    """The unit in which `stamp` is a Unix time between 2001 and 2100, if any."""
    return next((unit for unit in (1.0, 1e-3, 1e-6, 1e-9) if 1e9 <= stamp * unit < 4.1e9), None)


@dataclass(frozen=True)
class ClockTimes:
    """Seconds since the midnight before the first time. `days` is that date: none if unsaid, two if 01/02."""

    seconds: np.ndarray
    days: tuple[date, ...] = ()
    zone: tzinfo | None = None

    def first(self) -> datetime:
        day = self.days[0] if len(self.days) == 1 else UNKNOWN_DATE
        return datetime.combine(day, time(), self.zone) + timedelta(seconds=float(np.nanmin(self.seconds)))

    def since(self, start: datetime) -> np.ndarray:
        """Seconds after `start`. Where only one side has a time zone, the other is taken to share it."""
        if self.zone and start.tzinfo:
            start = start.astimezone(self.zone)
        start = start.replace(tzinfo=None)
        seconds = self.seconds - (start - datetime.combine(start, time())).total_seconds()
        if self.days and start.date() != UNKNOWN_DATE:
            return seconds + DAY_S * min(((day - start.date()).days for day in self.days), key=abs)
        seconds -= DAY_S * np.floor((seconds[0] - _EARLIEST_S) / DAY_S)
        return seconds if self.days else np.where(seconds < _EARLIEST_S, seconds + DAY_S, seconds)


def from_unix(seconds: np.ndarray) -> ClockTimes:
    midnight = np.nanmin(seconds) // DAY_S * DAY_S
    return ClockTimes(seconds - midnight, (datetime.fromtimestamp(midnight, UTC).date(),), UTC)


def from_spreadsheet_days(values: np.ndarray) -> ClockTimes | None:
    """A spreadsheet's serial dates, if these look like them: 1982 to 2064, and within weeks."""
    low, high = np.nanmin(values), np.nanmax(values)
    if not (30_000 < low <= high < 60_000 and high - low < 30 and np.nanmax(values % 1) > 0):
        return None
    day = (_SPREADSHEET_EPOCH + timedelta(days=int(low))).date()
    return ClockTimes((values - int(low)) * DAY_S, (day,))


def _ordinals(days: list[str], day_first: bool) -> np.ndarray | None:
    """Day numbers if every date can be read in this order."""
    result = []
    for text in days:
        short = re.fullmatch(r"(\d\d?)([/.-])(\d\d?)\2(\d\d|\d{4})", text)
        try:
            if short and short[2] == "." and not day_first:
                return None  # dots are only written day first
            if short:
                day, month = (short[1], short[3]) if day_first else (short[3], short[1])
                result.append(date(int(short[4]) + 2000 * (len(short[4]) == 2), int(month), int(day)))
            elif elapsed := re.fullmatch(r"(\d+) days?,?", text):  # how pandas writes a duration
                result.append(UNKNOWN_DATE + timedelta(days=int(elapsed[1])))
            elif re.search(r"\d{4}|[A-Za-z]{3}.\d\d$", text):
                result.append(date_parser.parse(text, ignoretz=True).date())
            else:
                return None
        except (ValueError, OverflowError):
            return None
    return np.array([day.toordinal() for day in result])


class ClockReader:
    """Reads a column of times of day, with or without dates, a batch at a time. Unreadable cells are NaN."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._seconds: list[np.ndarray] = []
        self._day_codes: list[np.ndarray] = []
        self._days: dict[str, int] = {}
        self._zone: tzinfo | None = None
        self._period_s = 3600.0

    def add(self, cells: pd.Series) -> None:
        seconds, codes, days = self._iso(cells) or self._any_form(cells)
        known = np.array([*(self._days.setdefault(day, len(self._days)) for day in days), -1], np.int32)
        self._seconds.append(seconds)
        self._day_codes.append(known[codes])

    def _iso(self, cells: pd.Series) -> tuple[np.ndarray, np.ndarray, list[str]] | None:
        """The quick way, for what machines write: ISO dates, or 13:45:00.008 after any date or none."""
        first = str(cells.iloc[0])
        dated = re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:", first)
        if not dated and not re.fullmatch(r"(.+ )?\d\d:\d\d:\d\d(\.\d+)?", first):
            return None
        stored = [] if dated else cells.tolist()
        try:
            zone = self._zone or (pd.Timestamp(first).tzinfo if dated else None)
            text = cells if dated else pd.Series([f"2000-01-01T{cell.rpartition(' ')[2]}" for cell in stored])
            stamps = pd.to_datetime(text, format="ISO8601", utc=bool(zone), cache=False)
        except (ValueError, OverflowError, TypeError, AttributeError):
            return None
        self._zone, self._period_s = zone, DAY_S
        moments = (stamps.dt.tz_convert(zone) if zone else stamps).dt.tz_localize(None).to_numpy()
        midnights = moments.astype("datetime64[D]")
        seconds = (moments - midnights) / np.timedelta64(1, "s")
        if not dated:
            codes, days = pd.factorize(np.array([cell.rpartition(" ")[0] or None for cell in stored], object))
            return seconds, codes, list(days)
        codes, days = pd.factorize(midnights)
        return seconds, codes, [str(day)[:10] for day in days]

    def _any_form(self, cells: pd.Series) -> tuple[np.ndarray, np.ndarray, list[str]]:
        parts = cells.astype(str).str.extract(_CLOCK)
        a, b, c = (parts[name].astype(float).to_numpy() for name in "abc")
        fraction = ("0." + parts["part"].fillna("0")).astype(float).to_numpy()
        half = parts["half"].fillna("").str.lower().to_numpy()
        a = np.where(half == "", a, a % 12 + 12 * (half == "p"))
        no_hour = np.isnan(c) & parts["part"].notna().to_numpy()  # 12:34.5 is minutes and seconds
        seconds = np.where(no_hour, a * 60 + b, a * 3600 + b * 60 + np.nan_to_num(c)) + fraction
        seconds[(b > 59) | (c > 60)] = np.nan
        if (np.isfinite(seconds) & ~no_hour).any() or (seconds >= 3600).any():
            self._period_s = DAY_S
        for text in parts["zone"].dropna().unique():
            ahead = (
                timedelta(0) if text.isalpha() else datetime.strptime(text, "%z").utcoffset() or timedelta(0)
            )
            self._zone = self._zone or timezone(ahead)
            shift = (self._zone.utcoffset(None) or timedelta(0)) - ahead
            seconds[(parts["zone"] == text).to_numpy()] += shift.total_seconds()
        codes, days = pd.factorize(parts["day"].fillna(parts["late"]))
        return seconds, codes, list(days)

    def times(self) -> ClockTimes:
        seconds, codes = np.concatenate(self._seconds), np.concatenate(self._day_codes)
        known = np.isfinite(seconds)
        if not known.any():
            raise InputError(f"{self._path}: its times cannot be read. {_TIME_FORMS}")
        if not self._days:
            seconds[known] = np.unwrap(seconds[known], period=self._period_s)
            return ClockTimes(seconds, zone=self._zone)
        days = list(self._days)
        orders = [found for day_first in (True, False) if (found := _ordinals(days, day_first)) is not None]
        if not orders:
            raise InputError(
                f"{self._path}: {', '.join(days[:4])} cannot all be read as dates. {_TIME_FORMS}"
            )
        # 01/02 and 02/02 are a day apart or a month apart, and a recording is the former.
        orders = [order for order in orders if np.ptp(order) == min(map(np.ptp, orders))]
        firsts = tuple(date.fromordinal(first) for first in sorted({int(order[0]) for order in orders}))
        seconds += np.append(DAY_S * (orders[0] - orders[0][0]), np.nan)[codes]
        return ClockTimes(seconds, firsts, self._zone)


def parse_clock(path: Path, cells: pd.Series) -> ClockTimes:
    """A column of text, indexed by line, in which every cell must be a time."""
    unreadable = ~cells.str.match(_CLOCK).to_numpy(bool)
    if not unreadable.any():
        reader = ClockReader(path)
        reader.add(cells)
        clock = reader.times()
        if not (unreadable := np.isnan(clock.seconds)).any():
            return clock
    raise bad_cell(path, cells, unreadable, f"not a time like the others. {_TIME_FORMS}")
