"""Vital Recorder's .vital files: a gzipped stream of packets that describe tracks or carry their samples."""

import gzip
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone
from itertools import pairwise

import numpy as np

from data_prep.errors import InputError
from data_prep.readers.acceleration import axis_of
from data_prep.readers.channel_names import candidates, distinct_names
from data_prep.readers.channels import choose_channels
from data_prep.readers.field_names import note_unread
from data_prep.readers.in_memory import RawBlock, recording_from_blocks, refuse_oversize
from data_prep.readers.rates import at_rate, common_rate
from data_prep.readers.request import MAX_FS, Request
from data_prep.recording import Recording

_TRACK_PACKET, _DATA_PACKET, _DEVICE_PACKET = 0, 1, 9
_WAVE = 1
_SAMPLE_TYPES = dict(enumerate(("<f4", "<f8", "i1", "u1", "<i2", "<u2", "<i4", "<u4"), 1))
_MAX_PACKET_BYTES = 2**28
_LARGEST_FLOAT_SAMPLE = 2e9  # a 32-bit marker that was stored as a float is larger
_JITTER_S = 0.1  # packets are stamped on arrival, so one this close to the last continues it
_NEW_BLOCK_S = 5.0  # a shorter gap is filled with NaN


def _is_gap(packet: np.ndarray) -> np.ndarray:
    """Devices fill a gap with the far end of the sample type, such as -32768. In 8 bits that is a sample."""
    if packet.dtype.kind == "f":
        return np.abs(packet) > _LARGEST_FLOAT_SAMPLE
    limits = np.iinfo(packet.dtype)
    return (packet == (limits.min or limits.max)) & (limits.bits > 8)


@dataclass
class _Track:
    name: str
    unit: str
    dtype: np.dtype
    fs: float
    gain: float
    offset: float
    device: int
    starts_s: list[float] = field(default_factory=list)
    packets: list[np.ndarray] = field(default_factory=list)

    def close_up(self) -> None:
        """Order the packets and remove the jitter of their stamps."""
        order = np.argsort(self.starts_s, kind="stable")
        stamps, self.packets = np.array(self.starts_s)[order], [self.packets[at] for at in order]
        self.starts_s, end_s = [], -np.inf
        for stamp, packet in zip(stamps.tolist(), self.packets, strict=True):
            self.starts_s.append(end_s if abs(stamp - end_s) < _JITTER_S else stamp)
            end_s = self.starts_s[-1] + len(packet) / self.fs

    def between(self, start_s: float, end_s: float) -> np.ndarray:
        values = np.full(round((end_s - start_s) * self.fs), np.nan, np.float32)
        first, stop = np.searchsorted(self.starts_s, [start_s, end_s])
        for at in range(max(0, first - 1), stop):
            position = round((self.starts_s[at] - start_s) * self.fs)
            packet = self.packets[at][max(0, -position) : len(values) - position]
            values[max(0, position) :][: len(packet)] = np.where(_is_gap(packet), np.nan, packet)
        return values if self.dtype.kind == "f" else values * self.gain + self.offset


def _strings(body: bytes, at: int, count: int) -> tuple[list[str], int]:
    texts = []
    for _ in range(count):
        (length,) = struct.unpack_from("<I", body, at)
        texts.append(body[at + 4 : at + 4 + length].decode("utf-8", "replace"))
        at += 4 + length
    return texts, at


def _wave_track(body: bytes) -> _Track | None:
    kind, sample_type = body[2:4]
    if kind != _WAVE or sample_type not in _SAMPLE_TYPES:
        return None
    (name, unit), at = _strings(body, 4, 2)
    # Later fields are optional. The twelve bytes skipped are the display's range and colour.
    fs, gain, offset, _, device = struct.unpack_from("<fddBI", body + bytes(37), at + 12)
    if not 0 < fs <= MAX_FS:
        return None
    return _Track(name, unit, np.dtype(_SAMPLE_TYPES[sample_type]), fs, gain or 1.0, offset, device)


def _packets(request: Request, file: gzip.GzipFile) -> Iterator[tuple[int, bytes]]:
    try:
        while start := file.read(5):
            kind, length = struct.unpack("<BI", start)
            if length > _MAX_PACKET_BYTES or len(body := file.read(length)) < length:
                raise EOFError
            yield kind, body
    except (EOFError, struct.error, zlib.error, gzip.BadGzipFile):
        request.note("the file is cut short or damaged, and was read up to there")


def _is_wanted(request: Request, name: str) -> bool:
    # `--ppg Device/PLETH` also matches the bare name, which is all that is known at this point.
    return any(
        axis_of(name)
        if role == "acc" and not request.options.acc
        else candidates(role, [name], getattr(request.options, role))
        for role in request.roles
    )


def _read_tracks(request: Request, file: gzip.GzipFile) -> tuple[list[str], list[_Track]]:
    """Every wave track, named `device/track`; only those that may be wanted keep their samples."""
    devices: dict[int, str] = {}
    tracks: dict[int, _Track] = {}
    wanted: dict[int, _Track] = {}
    trends: list[str] = []
    samples = 0
    for kind, body in _packets(request, file):
        if kind == _DATA_PACKET:
            info_length, stamp_s, number = struct.unpack_from("<HdH", body)
            if (track := wanted.get(number)) and 0 <= stamp_s < 2**33:
                (count,) = struct.unpack_from("<I", body, 2 + info_length)
                track.packets.append(np.frombuffer(body, track.dtype, count, 6 + info_length))
                track.starts_s.append(stamp_s)
                samples += count
                refuse_oversize(request, samples / len(wanted))
        elif kind == _DEVICE_PACKET:
            (make, name), _ = _strings(body + bytes(4), 4, 2)
            devices[struct.unpack_from("<I", body)[0]] = name or make
        elif kind == _TRACK_PACKET and (track := _wave_track(body)):
            number = struct.unpack_from("<H", body)[0]
            if tracks.setdefault(number, track) is track and _is_wanted(request, track.name):
                wanted[number] = track
        elif kind == _TRACK_PACKET:
            trends += _strings(body, 4, 1)[0]
    note_unread(request, trends)
    kept = [track for number, track in tracks.items() if track.packets or number not in wanted]
    return [f"{devices.get(track.device, '')}/{track.name}".lstrip("/") for track in kept], kept


def _spans(track: _Track) -> list[tuple[float, float]]:
    starts = np.array(track.starts_s)
    ends = np.maximum.accumulate(starts + np.array([len(packet) for packet in track.packets]) / track.fs)
    edges = [0, *(np.flatnonzero(starts[1:] - ends[:-1] > _NEW_BLOCK_S) + 1), len(starts)]
    return [(float(starts[first]), float(ends[stop - 1])) for first, stop in pairwise(edges)]


def read(request: Request) -> Recording:
    try:
        with gzip.GzipFile(request.path) as file:
            signature, _, header_length = struct.unpack("<4sIH", file.read(10))
            if signature != b"VITA":
                raise ValueError
            (minutes_behind_utc,) = struct.unpack_from("<h", file.read(header_length))
            zone = timezone(-timedelta(minutes=minutes_behind_utc))
            names, tracks = _read_tracks(request, file)
    except InputError:
        raise
    except (gzip.BadGzipFile, EOFError, struct.error, zlib.error, ValueError):
        raise request.error(
            "not a Vital Recorder file, or a damaged one. Fetch or export it again."
        ) from None

    names = distinct_names(names)
    chosen = choose_channels(request, names)
    used = {role: tracks[at] for role, at in chosen.items()}
    for track in used.values():
        track.close_up()
    fs = common_rate(request.rate(used["ppg"].fs), ((role, track.fs) for role, track in used.items()))
    spans = _spans(used["ppg"])
    refuse_oversize(request, sum(end_s - start_s for start_s, end_s in spans) * fs)
    blocks = []
    for start_s, end_s in spans:
        samples = round((end_s - start_s) * fs)
        signals = {role: at_rate(t.between(start_s, end_s), t.fs, fs, samples) for role, t in used.items()}
        blocks.append(RawBlock(start_s - spans[0][0], signals))
    return recording_from_blocks(
        request,
        blocks,
        fs,
        names,
        chosen,
        units={role: track.unit for role, track in used.items()},
        polarity="upright",
        start_time=datetime.fromtimestamp(spans[0][0], zone),
    )
