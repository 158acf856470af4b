"""CSV, TSV and other text with a row for each sample; hands the special layouts to their readers."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from data_prep.readers.channel_names import distinct_names
from data_prep.readers.channels import choose_channels
from data_prep.readers.columns import recording_from_columns
from data_prep.readers.delimited import empatica, polar, signal_rows
from data_prep.readers.delimited.body import read_body, read_texts
from data_prep.readers.delimited.head import Head, head_lines, is_row_wise, read_head
from data_prep.readers.delimited.instruments import instrument_head
from data_prep.readers.delimited.table_columns import TableColumns, field_columns, sort_columns, title
from data_prep.readers.field_names import meaning, note_unread
from data_prep.readers.request import FileVersion, ReadOptions, RecordRef, Request, file_version
from data_prep.readers.row_fields import described, distinct_values, subject_rows
from data_prep.readers.time_column import is_time_name, numeric_stamps
from data_prep.recording import Recording
from data_prep.text.layout import open_text
from data_prep.text.times import ClockReader, ClockTimes

_GLANCE_CHARACTERS = 2**13  # in which a subject's heading is sought while a folder is listed
_WORD = re.compile(r"[^\W\d_]{3,}")


@dataclass(frozen=True)
class _Body:
    numbers: dict[int, np.ndarray]
    clock: ClockTimes | None
    texts: dict[int, np.ndarray]

    def only(self, rows: np.ndarray | slice) -> "_Body":
        if isinstance(rows, slice):
            return self
        rows = rows[rows < len(next(iter(self.numbers.values())))]  # a footer has no samples
        return _Body(
            {at: values[rows] for at, values in self.numbers.items()},
            self.clock and replace(self.clock, seconds=self.clock.seconds[rows]),
            {at: values[rows] for at, values in self.texts.items()},
        )


def _head(request: Request, lines: list[str]) -> Head:
    return instrument_head(request, lines) or read_head(request, lines)


def _plain_request(path: Path, options: ReadOptions) -> Request:
    return Request(RecordRef(path.name, path, (path,)), options, ("ppg",), ("ppg",))


def _read_body(
    request: Request, head: Head, numbers: tuple[int, ...], clock: int | None, texts: tuple[int, ...]
) -> _Body:
    body = _Body(*read_body(request, head, numbers, clock), {})
    if not texts:
        return body
    cells, is_remark = read_texts(request, head, texts)
    return replace(body, texts=cells).only(np.flatnonzero(~is_remark) if is_remark.any() else slice(None))


@lru_cache(maxsize=1)
def _shared_body(
    version: FileVersion,
    options: ReadOptions,
    numbers: tuple[int, ...],
    clock: int | None,
    texts: tuple[int, ...],
) -> tuple[_Body, list[str]]:
    """A table of several subjects, parsed once for them all, with the notes that this gave."""
    request = _plain_request(version[0], options)
    return _read_body(request, _head(request, head_lines(request)), numbers, clock, texts), request.notes


def _own_body(
    request: Request, head: Head, columns: TableColumns, signals: list[int]
) -> tuple[_Body, np.ndarray | slice]:
    """The cells of this record's subject, and the rows in which they stand."""
    numbers = tuple(sorted({*signals, *([] if columns.time is None else [columns.time])}))
    wanted = numbers, columns.clock if columns.time is None else None, tuple(columns.fields.values())
    if request.ref.part is None:
        body = _read_body(request, head, *wanted)
    else:
        body, notes = _shared_body(file_version(request.path), request.options, *wanted)
        for note in notes:
            request.note(note)
    if (at := columns.fields.get("subject")) is None:
        return body, slice(None)
    rows = subject_rows(request, head.headings[at], body.texts[at], request.ref.part)
    return body.only(rows), rows


def _on_clock(request: Request, head: Head, at: int, seconds: np.ndarray) -> ClockTimes:
    """Precise elapsed times, placed by the first of a column of clock times."""
    reader = ClockReader(request.path)
    reader.add(pd.Series(head.column(at)[:1], dtype=object))
    clock = reader.times()
    return replace(clock, seconds=seconds - seconds[np.isfinite(seconds)][0] + clock.seconds[0])


def _stamps(
    request: Request, head: Head, columns: TableColumns, body: _Body
) -> np.ndarray | ClockTimes | None:
    if columns.time is not None:
        name = title(head, columns.time)
        if not is_time_name(head.headings[columns.time]):
            request.note(f"{name} only ever rises, and was taken as the time")
        stamps = numeric_stamps(request, name, body.numbers[columns.time])
        if columns.clock is not None and isinstance(stamps, np.ndarray):
            if not request.ref.part:  # the head shows the clock of the first subject alone
                return _on_clock(request, head, columns.clock, stamps)
            note_unread(request, [head.headings[columns.clock]])
        return stamps
    unreadable = [at for at in columns.unread if is_time_name(head.headings[at]) and head.column(at)]
    if unreadable and body.clock is None:
        example = head.column(unreadable[0])[0][:40]
        problem = f"{head.headings[unreadable[0]]} holds {example!r}, which is not read as a time"
        if request.options.fs is None:
            raise request.error(f"{problem}. Write plain numbers or clock times, or pass the rate with --fs.")
        request.note(f"{problem}, so the samples were taken as even and without gaps")
    return body.clock


def _read_table(request: Request, head: Head) -> Recording:
    columns = sort_columns(head, request.options)
    every_name = distinct_names(head.headings)
    names = [every_name[at] for at in columns.channels]
    lights = polar.light_columns(head)
    mixed = lights if request.options.ppg is None else []
    if mixed:
        request = request.with_options(ppg=every_name[mixed[0]])
    unread = [*(every_name[at] for at in columns.unread), *head.unread]
    chosen = choose_channels(request, names, lone_is_ppg=True, unread=unread)

    sources = {role: columns.channels[index] for role, index in chosen.items()}
    body, rows = _own_body(request, head, columns, [*sources.values(), *mixed])
    signals = {role: body.numbers[at] for role, at in sources.items()}
    if mixed:
        signals["ppg"] = polar.mean_light(request, [body.numbers[at] for at in mixed])
    if head.stated_fs:
        request = request.with_options(fs=request.rate(head.stated_fs))
    recording = recording_from_columns(
        request,
        signals,
        names,
        chosen,
        stamps=_stamps(request, head, columns, body),
        units={role: head.units[at] for role, at in sources.items()},
        polarity="inverted" if sources["ppg"] in lights else None,
        rows=rows,
    )
    if lights and columns.time is not None:
        recording = polar.with_acceleration_file(request, recording, body.numbers[columns.time])
    recording = replace(recording, start_time=recording.start_time or head.start_time)
    return described(request, recording, {fact: body.texts[at] for fact, at in columns.fields.items()})


def count_subjects(path: Path) -> int | None:
    """How many subjects a table holds, if that is more than one. Most files are settled at a glance."""
    with open_text(path) as file:
        words = set(_WORD.findall(file.read(_GLANCE_CHARACTERS)))
    if "subject" not in map(meaning, words):
        return None
    request = _plain_request(path, ReadOptions())
    lines = head_lines(request)
    if is_row_wise(lines):
        return None
    head = _head(request, lines)
    if (at := field_columns(head).get("subject")) is None:
        return None
    cells, _ = read_texts(request, head, [at])
    count = len(distinct_values(cells[at])[0])
    return count if count > 1 else None


def read(request: Request) -> Recording:
    lines = head_lines(request)
    if separator := is_row_wise(lines):
        return signal_rows.read(request, separator)
    head = _head(request, lines)
    return empatica.read(request, head) if empatica.recognises(head) else _read_table(request, head)
