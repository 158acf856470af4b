"""Empatica E4's BVP.csv and ACC.csv: the start as Unix time, the rate, then one sample a line."""

from dataclasses import replace
from datetime import UTC, datetime
from functools import partial

import numpy as np
import pandas as pd

from data_prep.readers.channels import choose_channels
from data_prep.readers.delimited.beside import with_file_beside
from data_prep.readers.delimited.body import read_body
from data_prep.readers.delimited.head import Head
from data_prep.readers.in_memory import RawBlock, recording_from_blocks
from data_prep.readers.request import Request
from data_prep.recording import Recording
from data_prep.text.numbers import to_numbers
from data_prep.text.times import unix_unit_seconds

_COUNTS_PER_G = 64


def _start_and_rate(head: Head) -> tuple[datetime, float] | None:
    if len(head.rows) < 3:
        return None
    start, rate = to_numbers(pd.Series([row[0] for row in head.rows[:2]], dtype=object), head.mark or ".")
    if not (1 <= rate <= 1024 and rate.is_integer()):
        return None
    if unix_unit_seconds(start) == 1:
        return datetime.fromtimestamp(start, UTC), float(rate)
    try:
        return datetime.strptime(head.rows[0][0], "%Y-%m-%d %H:%M:%S").replace(tzinfo=UTC), float(rate)
    except ValueError:
        return None


def recognises(head: Head) -> bool:
    return _start_and_rate(head) is not None and not any(head.rows[2][1:])


def _acceleration(ppg_start: datetime, request: Request, head: Head) -> tuple[np.ndarray, np.ndarray]:
    preamble = _start_and_rate(head)
    if preamble is None or len(head.headings) < 3:
        raise request.error("it lacks the start time, the rate or the three columns of an E4's file.")
    start_time, fs = preamble
    columns, _ = read_body(request, replace(head, lines_above=head.lines_above + 1), [0, 1, 2])
    acc = np.column_stack(list(columns.values()))[1:] / _COUNTS_PER_G
    return (start_time - ppg_start).total_seconds() + np.arange(len(acc)) / fs, acc


def read(request: Request, head: Head) -> Recording:
    preamble = _start_and_rate(head)
    assert preamble is not None
    start_time, fs = preamble[0], request.rate(preamble[1])
    chosen = choose_channels(request, ["BVP"])
    columns, _ = read_body(request, replace(head, lines_above=head.lines_above + 1), [0])
    blocks = [RawBlock(0.0, {"ppg": columns[0][1:]})]
    recording = recording_from_blocks(
        request, blocks, fs, ["BVP"], chosen, polarity="upright", start_time=start_time
    )
    beside = request.path.with_name(request.path.name.replace("BVP", "ACC").replace("bvp", "acc"))
    is_there = beside != request.path and beside.is_file()
    return with_file_beside(
        request, recording, beside if is_there else None, partial(_acceleration, start_time)
    )
