"""Arrays stored under names, as in an npz file or a MATLAB workspace."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from data_prep.readers.channels import choose_channels, distinct_names, role_of
from data_prep.readers.columns import recording_from_columns
from data_prep.readers.in_memory import recording_from_blocks, refuse_oversize, separate_segments
from data_prep.readers.request import Request
from data_prep.readers.time_column import is_time_name, numeric_stamps
from data_prep.recording import Recording
from data_prep.text.layout import name_words
from data_prep.text.times import ClockTimes, from_unix

_RATE_NAMES = ("fs", "sr", "hz", "srate", "sfreq", "samplerate", "samplingrate", "samplingfrequency", "fshz")
_MOST_COLUMNS = 32  # a matrix whose short side is longer holds segments, not channels

Shapes = Mapping[str, tuple[int, ...]]


def _scalar(shapes: Shapes, load: Callable[[str], np.ndarray], *spellings: str) -> object:
    for name, shape in shapes.items():
        if "".join(name_words(name)) in spellings and np.prod(shape) == 1:
            value = load(name).item()
            return value.decode("utf-8", "replace") if isinstance(value, bytes) else value
    return None


def _stated_rate(request: Request, value: object) -> float | None:
    try:
        return None if value is None else float(str(value))
    except ValueError:
        raise request.error(f"its sampling rate is {value!r}. Store a number, in Hz.") from None


def _channels(shapes: Shapes) -> dict[str, tuple[str, int | None]]:
    """Each channel's array, and its column there if the array is a matrix of a few channels."""
    channels: dict[str, tuple[str, int | None]] = {}
    for name, shape in shapes.items():
        sides = [side for side in shape if side != 1]
        if len(sides) == 2 and min(sides) <= _MOST_COLUMNS and not _holds_segments(name, shapes):
            channels |= {f"{name} {column + 1}".strip(): (name, column) for column in range(min(sides))}
        elif len(sides) in (1, 2):
            channels[name] = (name, None)
    return channels


def _holds_segments(name: str, shapes: Shapes) -> bool:
    """A PPG and an ABP of the same shape are windows side by side, however few."""
    alike = {role_of(other) for other, shape in shapes.items() if shape == shapes[name]}
    return {"ppg", "abp"} <= alike


def read_named_arrays(request: Request, shapes: Shapes, load: Callable[[str], np.ndarray]) -> Recording:
    """`load` is called only for the arrays that are needed."""
    channels = _channels(shapes)
    time_name = next((name for name in channels if is_time_name(name)), None)
    sources = [source for name, source in channels.items() if name != time_name]
    names = distinct_names([name for name in channels if name != time_name])
    chosen = choose_channels(request, names, lone_is_ppg=True)

    signals: dict[str, np.ndarray] = {}
    for role, index in list(chosen.items()):
        name, column = sources[index]
        refuse_oversize(request, np.prod(shapes[name], dtype=float) / (1 if column is None else 2))
        values = np.squeeze(load(name))
        if values.dtype.kind not in "fiu":
            raise request.error(f"{names[index]} holds {values.dtype} values. Store real numbers.")
        if column is not None:
            values = values[column] if values.shape[0] < values.shape[1] else values[:, column]
        if role == "ppg" or values.shape == signals["ppg"].shape:
            signals[role] = values
            continue
        problem = f"{names[index]} has shape {values.shape} but the PPG has {signals['ppg'].shape}"
        if role in request.required:
            raise request.error(f"{problem}. Store them at one rate and length.")
        request.note(f"{problem}, so it was not read")
        del chosen[role]

    fs = _stated_rate(request, _scalar(shapes, load, *_RATE_NAMES, "ppgfs", "fsppg"))
    abp_unit = str(_scalar(shapes, load, "abpunit", "abpunits") or "")
    if signals["ppg"].ndim == 2:
        fs = request.rate(fs)
        rows = [dict(zip(signals, row, strict=True)) for row in zip(*signals.values(), strict=True)]
        if len(rows[0]["ppg"]) < fs:
            raise request.error(f"the PPG has shape {signals['ppg'].shape}. Store one segment a row.")
        blocks = separate_segments(request, rows, fs)
        recording = recording_from_blocks(request, blocks, fs, names, chosen, abp_unit=abp_unit)
    else:
        stamps: np.ndarray | ClockTimes | None = None
        if time_name and (times := np.squeeze(load(channels[time_name][0]))).shape == signals["ppg"].shape:
            timed = replace(request, options=replace(request.options, fs=request.rate(fs))) if fs else request
            if times.dtype.kind == "M":
                stamps = replace(
                    from_unix((times - np.datetime64(0, "s")) / np.timedelta64(1, "s")), zone=None
                )
            elif times.dtype.kind in "fiu":
                stamps = numeric_stamps(timed, time_name, times.astype(np.float64))
        recording = recording_from_columns(
            request, signals, names, chosen, stamps=stamps, fs=fs, abp_unit=abp_unit
        )
    subject = _scalar(shapes, load, "subject", "subjectid")
    if isinstance(subject, float) and subject.is_integer():
        subject = int(subject)  # MATLAB has no whole numbers by default
    return replace(recording, subject=None if subject is None else str(subject).strip() or None)
