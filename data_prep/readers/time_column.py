"""Which column holds the time, and in what unit."""

import numpy as np

from data_prep.errors import InputError
from data_prep.readers.request import MAX_FS, MIN_FS, Request
from data_prep.text.layout import TIME_WORDS, name_words
from data_prep.text.times import ClockTimes, from_spreadsheet_days, from_unix, unit_seconds, unix_unit_seconds

_INDEX_NAMES = {"sample", "samples", "sample number", "sample index", "index", "frame", "n"}
_JUDGED_STAMPS = 100_000
_UNIT_WITHIN = 0.2  # how near a unit must bring the stamps to --fs, as a share
_LAST_STAMP_WITHIN = 0.01  # of the duration that the first two stamps imply


def is_time_name(name: str) -> bool:
    words = name_words(name)
    return bool(TIME_WORDS.intersection(words)) or (len(words) == 1 and unit_seconds(name) is not None)


def is_index_name(name: str) -> bool:
    return " ".join(name_words(name)) in _INDEX_NAMES


def _filled_in(request: Request, name: str, stamps: np.ndarray) -> np.ndarray:
    """VitalDB's tracks stamp only the first two samples, which give the rate, and the last."""
    if len(stamps) < 4 or np.isfinite(stamps[2:-1]).any() or not np.isfinite(stamps[:2]).all():
        return stamps
    even = stamps[0] + (stamps[1] - stamps[0]) * np.arange(len(stamps))
    if abs(stamps[-1] - even[-1]) > _LAST_STAMP_WITHIN * abs(even[-1] - even[0]):
        raise request.error(
            f"{name} ends at {stamps[-1]:g}, but its first two times put the last row at {even[-1]:g}. "
            "Export it again with every row."
        )
    return even


def _no_unit(request: Request, name: str, step: float) -> InputError:
    problem = f"{name} rises by {step:g} a sample and has no unit."
    if step != 1:  # which is a count of samples as often as it is 1 kHz
        for unit, suffix, word in ((1e-3, "ms", "milliseconds"), (1e-6, "us", "microseconds")):
            if MIN_FS <= (fs := 1 / (step * unit)) <= MAX_FS:
                return request.error(
                    f"{problem} If those are {word}, the rate is {fs:.4g} Hz: pass --fs {fs:.4g}, "
                    f"or head the column time_{suffix}."
                )
    return request.error(
        f"{problem} Pass the sampling rate with --fs, or put the unit in the heading, as in time_ms."
    )


def numeric_stamps(request: Request, name: str, stamps: np.ndarray) -> np.ndarray | ClockTimes:
    """A column of numbers as seconds, or as clock times if it holds Unix times or spreadsheet dates."""
    stamps = _filled_in(request, name, stamps)
    rows = np.flatnonzero(np.isfinite(stamps))[:_JUDGED_STAMPS]
    if len(rows) < 2:
        raise request.error(f"{name} holds fewer than two times. Export a longer recording.")
    unit, unix_unit = unit_seconds(name), unix_unit_seconds(stamps[rows[0]])
    steps = np.abs(np.diff(stamps[rows])) / np.diff(rows)
    step = float(steps[steps <= 50 * np.percentile(steps, 99.5)].mean())  # without the gaps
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
        raise _no_unit(request, name, step)
    for unit in (1 / request.options.fs, 1e-3, 1e-6, 1e-9):
        if abs(step * unit * request.options.fs - 1) < _UNIT_WITHIN:
            return stamps * unit
    return stamps / (step * request.options.fs)
