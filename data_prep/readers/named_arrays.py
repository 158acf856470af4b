"""A Recording from named arrays: whole signals, a matrix of channels, or a segment a row."""

from dataclasses import replace

import numpy as np

from data_prep.readers.acceleration import axis_of
from data_prep.readers.array_store import ArrayStore
from data_prep.readers.channel_names import distinct_names, role_of
from data_prep.readers.channels import choose_channels
from data_prep.readers.columns import recording_from_columns
from data_prep.readers.field_names import note_unread
from data_prep.readers.in_memory import recording_from_segments, refuse_oversize
from data_prep.readers.rates import at_rate, common_rate
from data_prep.readers.request import Request
from data_prep.readers.row_fields import described, subject_rows
from data_prep.readers.time_column import is_time_name, numeric_stamps
from data_prep.recording import Recording
from data_prep.text.layout import name_words
from data_prep.text.times import ClockTimes, from_unix, unit_seconds, unix_unit_seconds

_MOST_COLUMNS = 32  # a matrix whose short side is longer holds segments, not channels

Source = tuple[str, int | None]  # an array, and the column in it if it is a matrix of a few channels


def _holds_segments(store: ArrayStore, name: str) -> bool:
    """However few its rows: if each has a subject, or if a PPG and an ABP share this shape."""
    sides = store.sides(name)
    if min(sides) > _MOST_COLUMNS or (
        "subject" in store.fields and store.sides(store.fields["subject"]) == [min(sides)]
    ):
        return True
    return {"ppg", "abp"} <= {role_of(other) for other in store.shapes if store.sides(other) == sides}


def _channels(store: ArrayStore) -> dict[str, Source]:
    channels: dict[str, Source] = {}
    for name in store.shapes:
        sides = store.sides(name)
        if name in (*store.fields.values(), *store.rate_names.values()):
            continue
        is_matrix = len(sides) == 2 and not _holds_segments(store, name)
        if is_matrix or (len(sides) == 3 and axis_of(f"{name} x")):
            columns = min(sides) if is_matrix else min(sides[1:])
            channels |= {f"{name} {column + 1}".strip(): (name, column) for column in range(columns)}
        elif len(sides) in (1, 2):
            channels[name] = (name, None)
    return channels


def _load_signal(request: Request, store: ArrayStore, source: Source) -> np.ndarray:
    name, column = source
    refuse_oversize(request, np.prod(store.shapes[name], dtype=float) / (1 if column is None else 2))
    values = np.squeeze(store.load(name))
    if values.dtype.kind not in "fiu":
        raise request.error(f"{name} holds {values.dtype} values. Store real numbers.")
    if column is None:
        return values
    return values[..., column, :] if values.shape[-2] < values.shape[-1] else values[..., column]


def _on_one_clock(request: Request, store: ArrayStore, signals: dict[str, np.ndarray]) -> float | None:
    """Resample, in place, the signals that state a rate other than the PPG's. Gives their common rate."""
    ppg_fs = store.rate(request, "ppg")
    if ppg_fs is None or signals["ppg"].ndim > 1:
        return ppg_fs
    rates = {role: store.rate(request, role) or ppg_fs for role in signals}
    if set(rates.values()) == {ppg_fs}:
        return ppg_fs
    fs = common_rate(request.rate(ppg_fs), rates.items())
    samples = round(len(signals["ppg"]) * fs / ppg_fs)
    refuse_oversize(request, samples)
    for role, values in signals.items():
        if values.ndim == 1 and rates[role] != fs:
            signals[role] = at_rate(values, rates[role], fs, samples)
    return fs


def _segment_starts_s(name: str, times: np.ndarray, shape: tuple[int, ...], fs: float) -> np.ndarray | None:
    """When each segment begins, if `times` say so in a known unit and no two segments overlap."""
    if times.dtype.kind not in "fiu" or times.shape not in (shape, shape[:1]):
        return None
    starts = (times if times.ndim == 1 else times[:, 0]).astype(np.float64)
    in_seconds = times.ndim == 2 and np.isclose((times[0, -1] - times[0, 0]) * fs, shape[1] - 1, rtol=0.01)
    unit = unit_seconds(name) or unix_unit_seconds(starts[0]) or float(in_seconds)
    apart = np.diff(np.sort(starts * unit)) >= (shape[1] - 0.5) / fs
    return starts * unit if apart.all() else None


def _stamps(request: Request, name: str, times: np.ndarray) -> np.ndarray | ClockTimes | None:
    if times.dtype.kind == "M":
        return replace(from_unix((times - np.datetime64(0, "s")) / np.timedelta64(1, "s")), zone=None)
    return numeric_stamps(request, name, times.astype(np.float64)) if times.dtype.kind in "fiu" else None


def _keep_subject(
    request: Request, store: ArrayStore, number: int | None, arrays: dict[str, np.ndarray]
) -> np.ndarray | slice:
    """The rows of subject `number`. Segments that lie in columns, as in MATLAB, are turned in place."""
    name = store.fields.get("subject")
    if name is None or not store.sides(name):
        return slice(None)
    subjects = np.ravel(store.load(name))
    shape = arrays["ppg"].shape
    if len(shape) == 2 and shape[0] != len(subjects) == shape[1] < shape[0]:
        arrays |= {role: values.T for role, values in arrays.items()}
    rows = subject_rows(request, name, subjects, number)
    if not isinstance(rows, slice) and len(arrays["ppg"]) != len(subjects):
        raise request.error(
            f"{name} has {len(subjects)} values but the PPG has shape {shape}. Store one for each row."
        )
    return rows


def read_named_arrays(request: Request, store: ArrayStore, subject_number: int | None = None) -> Recording:
    """In a file of several subjects, `subject_number` says whose rows are read."""
    channels = _channels(store)
    time_name = next(
        (name for name in channels if is_time_name(name) or name_words(name)[:1] == ["start"]), ""
    )
    used = {name for name, _ in channels.values()} | {*store.fields.values(), *store.rate_names.values()}
    times = np.squeeze(store.load(channels.pop(time_name)[0])) if time_name else np.empty(0)
    names, sources = distinct_names(list(channels)), list(channels.values())
    unread = [name for name in store.shapes if name not in used]
    chosen = choose_channels(request, names, lone_is_ppg=True, unread=unread)

    signals = {role: _load_signal(request, store, sources[at]) for role, at in chosen.items()}
    fs = _on_one_clock(request, store, signals)
    for role in [role for role in chosen if signals[role].shape != signals["ppg"].shape]:
        problem = (
            f"{names[chosen[role]]} has shape {signals[role].shape} but the PPG has {signals['ppg'].shape}"
        )
        if role in request.required:
            raise request.error(f"{problem}. Store them at one rate and length.")
        request.note(f"{problem}, so it was not read")
        del chosen[role], signals[role]

    rows = _keep_subject(request, store, subject_number, signals)
    row_count = len(signals["ppg"])

    def own(values: np.ndarray) -> np.ndarray:
        return values[rows] if len(values) == row_count else values

    signals = {role: own(values) for role, values in signals.items()}
    ppg, times = signals["ppg"], own(times)
    units = {"abp": store.text("abpunit", "abpunits"), "acc_x": store.text("accunit", "accunits")}
    stamps: np.ndarray | ClockTimes | None = None
    if ppg.ndim == 2:
        fs = request.rate(fs)
        if ppg.shape[1] < fs:
            raise request.error(f"the PPG has shape {ppg.shape}. Store one segment a row.")
        segments = [dict(zip(signals, row, strict=True)) for row in zip(*signals.values(), strict=True)]
        stamps = _segment_starts_s(time_name, times, ppg.shape, fs)
        recording = recording_from_segments(
            request, segments, fs, names, chosen, starts_s=stamps, units=units
        )
    else:
        if times.shape == ppg.shape:
            stamps = _stamps(request.with_options(fs=request.rate(fs)) if fs else request, time_name, times)
        recording = recording_from_columns(
            request, signals, names, chosen, stamps=stamps, fs=fs, units=units, rows=rows
        )
    if stamps is None:
        note_unread(request, [time_name])
    return described(
        request, recording, {name: own(np.ravel(store.load(name))) for name in store.fields.values()}
    )
