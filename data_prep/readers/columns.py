"""A Recording from columns of samples, timed by a column of stamps or by a rate."""

from collections.abc import Mapping, Sequence
from datetime import time

import numpy as np

from data_prep.readers.clock import even_blocks
from data_prep.readers.in_memory import RawBlock, recording_from_blocks, recording_from_segments
from data_prep.readers.request import Request
from data_prep.recording import UNKNOWN_DATE, Recording
from data_prep.text.times import ClockTimes


def recording_from_columns(
    request: Request,
    signals: dict[str, np.ndarray],
    names: Sequence[str],
    chosen: dict[str, int],
    *,
    stamps: np.ndarray | ClockTimes | None = None,
    fs: float | None = None,
    units: Mapping[str, str] | None = None,
    polarity: str | None = None,
    rows: np.ndarray | slice | None = None,
) -> Recording:
    """`stamps` are seconds or clock times. Without them the rate is `fs`, or else the user's.

    `rows` are where the samples stand in a file of several subjects. With no stamps to say otherwise, samples
    that another subject's interrupt are separate segments, unless the subjects take turns within a second.
    """
    if stamps is None and isinstance(rows, np.ndarray):
        fs = request.rate(fs)
        breaks = np.flatnonzero(np.diff(rows) > 1) + 1
        if 0 < len(breaks) < len(rows) / fs:
            divided = zip(*(np.split(values, breaks) for values in signals.values()), strict=True)
            segments = [dict(zip(signals, segment, strict=True)) for segment in divided]
            return recording_from_segments(
                request, segments, fs, names, chosen, units=units, polarity=polarity
            )
    start_time = stamps.first() if isinstance(stamps, ClockTimes) else None
    if start_time and start_time.date() == UNKNOWN_DATE and start_time.time() < time(second=1):
        start_time = None  # a stopwatch, not a clock
    if stamps is None:
        blocks, fs = [RawBlock(0.0, signals)], request.rate(fs)
    elif isinstance(stamps, ClockTimes):
        blocks, fs = even_blocks(request, stamps.seconds, signals)
    else:
        blocks, fs = even_blocks(request, stamps, signals)
        if abs(first_s := np.nanmin(stamps)) > 1:
            request.note(f"times count from the first sample, which the file puts at {first_s:.10g} s")
    return recording_from_blocks(
        request, blocks, fs, names, chosen, units=units, polarity=polarity, start_time=start_time
    )
