"""The samples of one WFDB segment: only the frames and channels asked for, straight to float32."""

import math
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile

from data_prep.errors import InputError
from data_prep.readers.wfdb.header import Header, Signal

FLAC_FORMATS = (508, 516, 524)
_BITS = {8: 8, 16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 10, 311: 10}
_BITS |= {code: code - 500 for code in FLAC_FORMATS}
_MOST_PADDING_BYTES = 3  # packed formats fill out their last group of samples
# Formats that NumPy reads as they lie: the type, and the stored value that means zero.
_PLAIN = {16: ("<i2", 0), 32: ("<i4", 0), 61: (">i2", 0), 80: ("u1", 128), 160: ("<u2", 32768)}
SEEKABLE_FORMATS = (*_PLAIN, 212)  # read here, from any frame, without the bytes before it


def _sharing(header: Header, file: str) -> list[Signal]:
    return [signal for signal in header.signals if signal.file == file]


def _frame_bytes(signals: Sequence[Signal]) -> float:
    code = signals[0].format
    return sum(signal.per_frame for signal in signals) * (4 / 3 if code in (310, 311) else _BITS[code] / 8)


def least_file_bytes(header: Header, file: str) -> int:
    """The size of a whole signal file that is not compressed; zero if its format is unknown."""
    signals = _sharing(header, file)
    if signals[0].format not in _BITS:
        return 0
    return signals[0].byte_offset + math.ceil((header.frames or 0) * _frame_bytes(signals) - 1e-6)


def frames_on_disk(path: Path, header: Header) -> int:
    """How many frames the signal file at `path` holds, which after a cut download is fewer than declared."""
    signals = _sharing(header, path.name)
    first = signals[0]
    if first.format not in _BITS:
        raise InputError(f"{path}: WFDB has no signal format {first.format}. Fetch its header again.")
    size = path.stat().st_size
    if first.format not in FLAC_FORMATS:
        return max(0, int((size - first.byte_offset) / _frame_bytes(signals) + 1e-6))
    if header.frames:
        return header.frames  # a cut stream still claims its full length; decoding finds out
    with _open_flac(path) as stream:
        return (stream.frames - first.byte_offset) // first.per_frame


def miscounted_signals(path: Path, header: Header) -> str | None:
    """A sentence, if the file has exactly the size of the declared frames with another number of signals."""
    signals = _sharing(header, path.name)
    if signals[0].format in FLAC_FORMATS or not header.frames:
        return None
    signal_bytes = header.frames * _frame_bytes(signals) / len(signals)
    stored_bytes = path.stat().st_size - signals[0].byte_offset
    held = round(stored_bytes / signal_bytes)
    padding_bytes = abs(stored_bytes - len(signals) * signal_bytes)
    if held < 1 or abs(stored_bytes - held * signal_bytes) >= 1 or padding_bytes <= _MOST_PADDING_BYTES:
        return None
    return f"the header lists {len(signals)} signals in {path.name}, which has the size of {held}"


def _open_flac(path: Path) -> soundfile.SoundFile:
    try:
        return soundfile.SoundFile(os.fsencode(path))  # as text, it fails on a name that is not UTF-8
    except soundfile.SoundFileError:
        raise InputError(f"{path}: not the FLAC file that its header describes. Fetch it again.") from None


def _flac_frames(path: Path, signals: Sequence[Signal], first: int, count: int) -> np.ndarray:
    per_frame = signals[0].per_frame
    with _open_flac(path) as stream:
        wide = stream.subtype == "PCM_24"
        try:
            if start := signals[0].byte_offset + first * per_frame:
                stream.seek(start)
            samples = stream.read(count * per_frame, dtype="int32" if wide else "int16", always_2d=True)
        except soundfile.SoundFileError:
            samples = np.empty((0, 0))
        if samples.shape != (count * per_frame, len(signals)):
            raise InputError(f"{path}: the FLAC data is cut short or damaged. Fetch it again.")
        if wide or stream.subtype == "PCM_S8":
            samples >>= 8  # the decoder fills its integer type from the top
    return samples.reshape(count, per_frame, -1).transpose(0, 2, 1).reshape(count, -1)


def _packed_212(path: Path, byte_offset: int, first: int, count: int) -> np.ndarray:
    """Pairs of 12-bit samples in three bytes, the middle one holding both high nibbles."""
    pairs = (first % 2 + count + 1) // 2
    stored = np.fromfile(path, np.uint8, 3 * pairs, offset=byte_offset + first // 2 * 3)
    triples = np.pad(stored, (0, 3 * pairs - len(stored))).reshape(-1, 3).astype(np.int16)
    samples = np.empty((pairs, 2), np.int16)
    samples[:, 0] = triples[:, 0] | (triples[:, 1] & 15) << 8
    samples[:, 1] = triples[:, 2] | (triples[:, 1] >> 4) << 8
    return (samples << 4 >> 4).ravel()[first % 2 :][:count]


def _stored_frames(path: Path, signals: Sequence[Signal], first: int, count: int) -> np.ndarray:
    code, offset = signals[0].format, signals[0].byte_offset
    width = sum(signal.per_frame for signal in signals)
    if code in FLAC_FORMATS:
        return _flac_frames(path, signals, first, count)
    if code == 212:
        return _packed_212(path, offset, first * width, count * width).reshape(count, width)
    dtype = np.dtype(_PLAIN[code][0])
    stored = np.fromfile(path, dtype, count * width, offset=offset + first * width * dtype.itemsize)
    return stored.reshape(count, width)


def _stored_zero(signal: Signal) -> int:
    return _PLAIN[signal.format][1] if signal.format in _PLAIN else 0


def invalid_value(signal: Signal) -> int:
    """The converter value that marks a sample as invalid: the lowest that the format holds."""
    return -(1 << (_BITS[signal.format] - 1))


def digital_frames(path: Path, signals: Sequence[Signal], count: int) -> list[np.ndarray]:
    """The converter values of all the `signals` of one file, for its first `count` frames."""
    values = _stored_frames(path, signals, 0, count).astype(np.int32) - _stored_zero(signals[0])
    bounds = np.cumsum([signal.per_frame for signal in signals])[:-1]
    return [columns.ravel() for columns in np.split(values, bounds, axis=1)]


def _physical(stored: np.ndarray, signal: Signal) -> np.ndarray:
    zero = _stored_zero(signal)
    bits = _BITS[signal.format]
    values: np.ndarray = stored.astype(np.float32 if bits <= 24 else np.float64).ravel()
    invalid = zero + invalid_value(signal)
    if values.min() == invalid:
        values[values == invalid] = np.nan
    values -= zero + signal.baseline
    values /= signal.gain
    return values.astype(np.float32, copy=False)


def _through_wfdb(header_path: Path, header: Header, index: int, first: int, count: int) -> np.ndarray:
    import wfdb

    signal = header.signals[index]
    start = 0 if signal.format == 8 else first  # differences can only be summed from the beginning
    try:
        record = wfdb.rdrecord(
            str(header_path.with_suffix("")), start, first + count, [index], smooth_frames=False
        )
    except Exception as error:  # it raises bare Exceptions
        raise InputError(f"{header_path}: its signals cannot be read ({error}). Fetch it again.") from None
    return record.e_p_signal[0][(first - start) * signal.per_frame :].astype(np.float32)


def read_frames(
    header_path: Path, header: Header, indices: Sequence[int], first: int, count: int
) -> list[np.ndarray]:
    """Physical values of the signals at `indices`, each at its own rate. Invalid samples are NaN."""
    files: dict[str, np.ndarray] = {}
    result = []
    for index in indices:
        signal = header.signals[index]
        if signal.skew or signal.format not in (*SEEKABLE_FORMATS, *FLAC_FORMATS):
            result.append(_through_wfdb(header_path, header, index, first, count))
            continue
        if signal.file not in files:
            path = header_path.with_name(signal.file)
            files[signal.file] = _stored_frames(path, _sharing(header, signal.file), first, count)
        column = sum(other.per_frame for other in header.signals[:index] if other.file == signal.file)
        result.append(_physical(files[signal.file][:, column : column + signal.per_frame], signal))
    return result
