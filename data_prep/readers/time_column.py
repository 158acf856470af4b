"""Which column holds the time, and in what unit."""

import numpy as np

from data_prep.readers.request import MAX_FS, MIN_FS, Request
from data_prep.text.layout import name_words
from data_prep.text.times import ClockTimes, from_spreadsheet_days, from_unix, unit_seconds, unix_unit_seconds

_TIME_WORDS = {"t", "ts", "time", "times", "timestamp", "timestamps", "datetime", "elapsed", "epoch", "unix"}
_INDEX_NAMES = {"sample", "samples", "sample number", "sample index", "index", "frame", "n"}


def is_time_name(name: str) -> bool:
    words = name_words(name)
    return bool(_TIME_WORDS.intersection(words)) or (len(words) == 1 and unit_seconds(name) is not None)


def is_index_name(name: str) -> bool:
    return " ".join(name_words(name)) in _INDEX_NAMES


def numeric_stamps(request: Request, name: str, stamps: np.ndarray) -> np.ndarray | ClockTimes:
    """A column of numbers as seconds, or as clock times if it holds Unix times or spreadsheet dates."""
    known = stamps[np.isfinite(stamps).argmax() :][:100_000]
    known = known[np.isfinite(known)]
    if len(known) < 2:
        raise request.error(f"{name} holds fewer than two times. Export a longer recording.")
    unit, unix_unit = unit_seconds(name), unix_unit_seconds(known[0])
    steps = np.abs(np.diff(known))
    step = float(steps[steps <= 50 * np.percentile(steps, 99.5)].mean())
    if unix_unit and (unit == unix_unit or (unit is None and step * unix_unit > 0.1 / MAX_FS)):
        return from_unix(stamps * unix_unit)
    if unit is not None:
        return stamps if unit == 1 else stamps * unit
    if step < 1 / MAX_FS and (serial := from_spreadsheet_days(stamps)):
        return serial
    step = float(np.median(steps)) or step
    if step <= 1.01 / MIN_FS:
        return stamps
    if request.options.fs is None:
        raise request.error(
            f"{name} rises by {step:g} a sample and has no unit. "
            "Pass the sampling rate with --fs, or put the unit in the heading, as in time_ms."
        )
    for unit in (1 / request.options.fs, 1e-3, 1e-6, 1e-9):
        if abs(step * unit * request.options.fs - 1) < 0.2:
            return stamps * unit
    return stamps / (step * request.options.fs)
