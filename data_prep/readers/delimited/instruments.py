"""Text exports that give their names, units and rate in a preamble of their own, or on every line."""

import json
import re
from dataclasses import replace
from datetime import datetime, timedelta

import pandas as pd

from data_prep.errors import InputError
from data_prep.readers.channel_names import candidates, role_of
from data_prep.readers.delimited.head import Head, head_from_rows
from data_prep.readers.request import Request
from data_prep.text.header import (
    JUDGED_ROWS,
    cells_of,
    is_number,
    is_value,
    separator_of_samples,
    usual_width,
)
from data_prep.text.layout import tidy
from data_prep.text.serial_lines import serial_layout
from data_prep.text.times import ClockReader, unit_seconds

_INTERVAL = re.compile(r"(\d*[.,]?\d+(?:e-?\d+)?) *([^\W\d]+)", re.IGNORECASE)
_LONGEST_BLOCK_S = 1e8  # a larger first time is no offset
_PREAMBLE_LINES = 10  # within which an export shows its make


def _rate_of_interval(text: str) -> float | None:
    """From `0.002 s` or `2 msec/sample`."""
    found = _INTERVAL.search(text)
    interval_s = found and float(found[1].replace(",", ".")) * (unit_seconds(found[2]) or 0)
    return 1 / interval_s if interval_s else None


def _start_time(request: Request, text: str) -> datetime | None:
    reader = ClockReader(request.path)
    reader.add(pd.Series([text], dtype=object))
    try:
        return reader.times().first()
    except InputError:
        request.note(f"its start time, {text[:40]!r}, could not be read")
        return None


def _split(lines: list[str]) -> tuple[str, list[list[str]]]:
    samples = [line for line in lines if re.search(r"\d", line)][-JUDGED_ROWS:]
    separator = separator_of_samples(samples, [], role_of)
    return separator, [cells_of(line, separator) for line in lines]


def _first_value_row(rows: list[list[str]]) -> int:
    return next((at for at, row in enumerate(rows) if row and is_value(row[0])), len(rows))


def _labchart(request: Request, lines: list[str]) -> Head | None:
    """Lines such as `ChannelTitle=` list a value for each channel. A time, and a date, may precede those."""
    if not any(line.lstrip('"').startswith("ChannelTitle=") for line in lines[:_PREAMBLE_LINES]):
        return None
    separator, rows = _split(lines)
    first = _first_value_row(rows)
    stated = {row[0]: row[1:] for row in rows[:first] if row}
    titles = list(filter(None, stated.get("ChannelTitle=", [])))
    if not titles or first == len(rows):
        return None
    width = usual_width([list(filter(None, row)) for row in rows[first:] if row])
    leading = ["date", "time"][2 - min(2, max(0, width - len(titles))) :]
    # The range is in the unit of the channel, and `*` stands for none.
    units = stated.get("UnitName=") or [text.rpartition(" ")[2] for text in stated.get("Range=", [])]
    units = [""] * len(leading) + [unit.strip("*") for unit in units]
    fs = _rate_of_interval(" ".join(stated.get("Interval=", [])))
    head = head_from_rows(separator, rows, first, leading + titles, units, fs)
    began = list(filter(None, stated.get("ExcelDateTime=", [])))
    start_time = _start_time(request, began[-1]) if began else None
    if start_time and leading and stated.get("TimeFormat=", [])[:1] == ["StartOfBlock"]:
        into_block_s = pd.to_numeric(rows[first][len(leading) - 1].replace(",", "."), errors="coerce")
        start_time += timedelta(seconds=float(into_block_s) if abs(into_block_s) < _LONGEST_BLOCK_S else 0)
    return replace(head, start_time=start_time)


def _biopac(request: Request, lines: list[str]) -> Head | None:
    """AcqKnowledge: the interval, `N channels`, two lines for each, a row of CH1..., and a row of counts."""
    texts = [tidy(line).strip('",; \t') for line in lines]
    at = next((at for at, text in enumerate(texts[:_PREAMBLE_LINES]) if "sec/sample" in text), None)
    declared = None if at is None else re.fullmatch(r"(\d+) channels?", "".join(texts[at + 1 : at + 2]))
    if at is None or declared is None:
        return None
    first = at + 2 + 2 * int(declared[1])
    names, units = texts[at + 2 : first : 2], texts[at + 3 : first : 2]
    separator, rows = _split(lines)
    if first + 2 >= len(rows):
        return None
    if not any(map(is_number, rows[first])):
        counts = set(filter(None, rows[first + 1]))
        has_counts = all(re.fullmatch(r"[1-9]\d+( samples)?", count) for count in counts)
        first += 1 + has_counts
    # Its time column is rounded to six digits, which in a long recording is coarser than a sample.
    timed = usual_width([list(filter(None, row)) for row in rows[first:] if row]) > len(names)
    head = head_from_rows(
        separator, rows, first, ["time"] * timed + names, [""] * timed + units, _rate_of_interval(texts[at])
    )
    began = [text.partition(":")[2].strip() for text in texts[:at] if text.startswith("Recording on:")]
    start_time = _start_time(request, began[0]) if began else None
    return replace(head, start_time=start_time, redundant=(0,) if timed and head.stated_fs else ())


def _opensignals(request: Request, lines: list[str]) -> Head | None:
    """The second line is JSON with each device's columns, of which the last are its sensors."""
    if "OpenSignals Text File Format" not in lines[0]:
        return None
    try:
        devices = list(json.loads(lines[1].lstrip("# ")).values())
        headings = []
        for device in devices:
            columns, sensors = device["column"], device["sensor"]
            others = len(columns) - len(sensors)
            named = zip(columns[others:], sensors, strict=True)
            headings += columns[:others] + [column if sensor == "RAW" else sensor for column, sensor in named]
        fs = float(devices[0]["sampling rate"])
    except (ValueError, LookupError, TypeError, AttributeError):
        request.note("its OpenSignals header could not be read, so its columns have no names")
        return None
    separator, rows = _split(lines)
    first = _first_value_row(rows)
    head = head_from_rows(separator, rows, first, list(map(str, headings)), [], fs)
    began = f"{devices[0].get('date', '')} {devices[0].get('time', '')}".strip()
    began = re.sub(r"(?<=[-: ])(\d)(?!\d)", r"0\1", began)  # it writes 9:5:1.0
    return replace(head, start_time=_start_time(request, began) if began else None)


def _serial_log(request: Request, lines: list[str]) -> Head | None:
    layout = serial_layout(lines, lambda label: candidates("ppg", [label], request.options.ppg))
    if layout is None:
        return None
    rows = [cells for cells in map(layout.cells, lines) if cells]
    return replace(head_from_rows("\t", rows, 0, layout.headings, [], None), mark=".", serial=layout)


def instrument_head(request: Request, lines: list[str]) -> Head | None:
    heads = (read(request, lines) for read in (_labchart, _biopac, _opensignals, _serial_log))
    return next((head for head in heads if head and head.rows), None)
