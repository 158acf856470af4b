"""CSV, TSV and other text with a row for each sample; hands the special layouts to their readers."""

from dataclasses import replace

import numpy as np
import pandas as pd

from data_prep.readers.channels import choose_channels, distinct_names, role_of
from data_prep.readers.columns import recording_from_columns
from data_prep.readers.delimited import empatica, polar
from data_prep.readers.delimited import signal_rows as text_rows
from data_prep.readers.delimited.body import read_body
from data_prep.readers.delimited.head import Head, head_lines, is_row_wise, read_head
from data_prep.readers.request import Request
from data_prep.readers.time_column import is_index_name, is_time_name, numeric_stamps
from data_prep.recording import Recording
from data_prep.text.numbers import to_numbers
from data_prep.text.times import ClockReader, ClockTimes, unit_seconds


def _title(head: Head, at: int) -> str:
    return f"{head.headings[at] or f'column {at + 1}'} {head.units[at]}".strip()


def _steps(head: Head, at: int) -> np.ndarray:
    steps = np.diff(to_numbers(pd.Series(head.column(at), dtype=object), head.mark))
    return steps[np.isfinite(steps)]


def _counts_up(head: Head, at: int) -> bool:
    steps = _steps(head, at)
    return bool(len(steps) > 50 and (steps >= 0).all() and np.mean(steps > 0) > 0.5)


def _time_columns(head: Head) -> tuple[list[int], list[int], list[int]]:
    """The columns of clock times, of times as numbers (best first), and of sample numbers."""
    width = len(head.headings)
    clocks = [at for at in range(width) if head.holds(at, clock=True)]
    numeric = [at for at in range(width) if head.holds(at)]
    times = [at for at in numeric if is_time_name(head.headings[at]) and role_of(head.headings[at]) is None]
    counters = [at for at in numeric if is_index_name(head.headings[at]) and _counts_up(head, at)]
    # A first column that only ever rises is a time or a row number, in whatever language it is headed.
    if len(numeric) > 1 and (first := numeric[0]) not in times + counters and _counts_up(head, first):
        is_counter = clocks or times or (_steps(head, first) == 1).all()
        if role_of(head.headings[first]) is None:
            (counters if is_counter else times).append(first)
    times.sort(key=lambda at: (not _steps(head, at).any(), unit_seconds(_title(head, at)) is None))
    return clocks, times, counters


def _on_clock(request: Request, head: Head, at: int, seconds: np.ndarray) -> ClockTimes:
    """Precise elapsed times, placed by the first of a column of clock times."""
    reader = ClockReader(request.path)
    reader.add(pd.Series(head.column(at)[:1], dtype=object))
    clock = reader.times()
    return replace(clock, seconds=seconds - seconds[np.isfinite(seconds)][0] + clock.seconds[0])


def _read_table(request: Request, head: Head) -> Recording:
    clocks, times, counters = _time_columns(head)
    every_name = distinct_names(head.headings)
    asked = {request.options.ppg, request.options.abp, request.options.ecg}
    positions = [
        at
        for at, name in enumerate(every_name)
        if name in asked or (at not in clocks + times + counters and (head.holds(at) or role_of(name)))
    ]
    names = [every_name[at] for at in positions]
    lights = polar.light_columns(head)
    mixed = bool(lights) and request.options.ppg is None
    if mixed:
        request = replace(request, options=replace(request.options, ppg=every_name[lights[0]]))
    chosen = choose_channels(request, names, lone_is_ppg=True)

    sources = {role: positions[index] for role, index in chosen.items()}
    wanted = sorted({*sources.values(), *times[:1], *(lights if mixed else ())})
    columns, clock = read_body(request, head, wanted, clocks[0] if clocks and not times else None)
    signals = {role: columns[at] for role, at in sources.items()}
    if mixed:
        signals["ppg"] = polar.mean_light(request, [columns[at] for at in lights])

    stamps: np.ndarray | ClockTimes | None = None
    if head.stated_fs:
        request = replace(request, options=replace(request.options, fs=request.rate(head.stated_fs)))
    if times:
        if not is_time_name(head.headings[times[0]]):
            request.note(f"{_title(head, times[0])} only ever rises, and was taken as the time")
        stamps = numeric_stamps(request, _title(head, times[0]), columns[times[0]])
        if clocks and isinstance(stamps, np.ndarray):
            stamps = _on_clock(request, head, clocks[0], stamps)
    elif clock:
        stamps = clock
    elif unread := [at for at, name in enumerate(head.headings) if is_time_name(name) and head.column(at)]:
        example = head.column(unread[0])[0][:40]
        problem = f"{head.headings[unread[0]]} holds {example!r}, which is not read as a time"
        if request.options.fs is None:
            raise request.error(f"{problem}. Write plain numbers or clock times, or pass the rate with --fs.")
        request.note(f"{problem}, so the samples were taken as even and without gaps")
    return recording_from_columns(
        request,
        signals,
        names,
        chosen,
        stamps=stamps,
        abp_unit=head.units[sources["abp"]] if "abp" in sources else "",
        polarity="inverted" if sources["ppg"] in lights else None,
    )


def read(request: Request) -> Recording:
    lines = head_lines(request)
    if separator := is_row_wise(lines):
        return text_rows.read(request, separator)
    head = read_head(request, lines)
    return empatica.read(request, head) if empatica.recognises(head) else _read_table(request, head)
