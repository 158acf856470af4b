"""What each column of a signal table holds: samples, times, row numbers, or facts about the subject."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from data_prep.readers.acceleration import axis_of
from data_prep.readers.channel_names import distinct_names, role_of
from data_prep.readers.delimited.head import Head
from data_prep.readers.field_names import looks_descriptive, meaning
from data_prep.readers.request import ReadOptions
from data_prep.readers.time_column import is_index_name, is_time_name
from data_prep.text.numbers import to_numbers
from data_prep.text.times import unit_seconds

_LEAST_RISING_ROWS = 50  # fewer may be one upstroke of a pulse


@dataclass(frozen=True)
class TableColumns:
    """Positions in the table."""

    channels: list[int]
    time: int | None  # as numbers
    clock: int | None  # as clock times
    fields: dict[str, int]  # by the fact that each gives, such as "subject"
    unread: list[int]


def title(head: Head, at: int) -> str:
    return f"{head.headings[at] or f'column {at + 1}'} {head.units[at]}".strip()


def _steps(head: Head, at: int) -> np.ndarray:
    steps = np.diff(to_numbers(pd.Series(head.column(at), dtype=object), head.mark))
    return steps[np.isfinite(steps)]


def _counts_up(head: Head, at: int) -> bool:
    steps = _steps(head, at)
    return bool(len(steps) > _LEAST_RISING_ROWS and (steps >= 0).all() and np.mean(steps > 0) > 0.5)


def _time_columns(head: Head, columns: list[int]) -> tuple[list[int], list[int], list[int]]:
    """Of `columns`, those of clock times, of times as numbers (best first), and of sample numbers."""
    clocks = [at for at in columns if head.holds(at, clock=True)]
    numeric = [at for at in columns if head.holds(at)]
    times = [at for at in numeric if is_time_name(head.headings[at]) and role_of(head.headings[at]) is None]
    counters = [at for at in numeric if is_index_name(head.headings[at]) and _counts_up(head, at)]
    # A first column that only ever rises is a time or a row number, in whatever language it is headed.
    if len(numeric) > 1 and (first := numeric[0]) not in times + counters and _counts_up(head, first):
        is_counter = clocks or times or (_steps(head, first) == 1).all()
        if role_of(head.headings[first]) is None:
            (counters if is_counter else times).append(first)
    times.sort(key=lambda at: (not _steps(head, at).any(), unit_seconds(title(head, at)) is None))
    return clocks, times, counters


def field_columns(head: Head) -> dict[str, int]:
    facts = {at: meaning(title(head, at)) or meaning(heading) for at, heading in enumerate(head.headings)}
    return {fact: at for at, fact in reversed(facts.items()) if fact}


def sort_columns(head: Head, options: ReadOptions) -> TableColumns:
    names = distinct_names(head.headings)
    asked = {options.ppg, options.abp, options.ecg}
    fields = {fact: at for fact, at in field_columns(head).items() if names[at] not in asked}
    rest = [at for at in range(len(names)) if at not in (*fields.values(), *head.redundant)]
    clocks, times, counters = _time_columns(head, rest)
    channels = [
        at
        for at in rest
        if names[at] in asked
        or (
            at not in clocks + times + counters
            and (head.holds(at) or role_of(names[at]) or axis_of(names[at]))
        )
    ]
    unread = [
        at for at in rest if at not in channels + times[:1] + clocks[:1] and looks_descriptive(names[at])
    ]
    return TableColumns(channels, next(iter(times), None), next(iter(clocks), None), fields, unread)
