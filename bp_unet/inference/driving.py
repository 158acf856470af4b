"""Driving a stream over a whole recording, for `Predictor.predict` and the command alike."""

from collections.abc import Iterable, Iterator

from bp_unet.inference.cuff import Reading
from bp_unet.inference.stream import SHORTEST_S, Stream
from bp_unet.inference.updates import Rows
from data_prep.errors import InputError
from data_prep.recording import Block


def drive(stream: Stream, events: Iterable[Block | Reading], name: str) -> Iterator[Rows]:
    """Feed `stream` a recording's blocks and any readings that turn up among them, then close it.

    Raises at the end if the recording, called `name`, was too short, or if none of the readings that the
    stream started with could be used.
    """
    readings_at_start = stream.readings_given
    for event in events:
        if isinstance(event, Reading):
            stream.take_reading(event)
        else:
            yield from stream.feed_gap(max(0.0, event.start_s - stream.time_s))
            yield from stream.feed(event.ppg, event.ecg, event.acc)
    yield from stream.feed_end()

    if stream.time_s < SHORTEST_S:
        raise InputError(
            f"{name} is too short: {stream.time_s:.3g} s at {stream.fs:g} Hz. "
            f"Give at least {SHORTEST_S:g} s, and check the sampling rate."
        )
    if readings_at_start and not stream.readings_used:
        raise InputError(
            f"{' '.join(stream.notes[:3])} No cuff reading is left. Give times in seconds from the start of "
            "the recording, where the PPG is usable, or go without a cuff."
        )
