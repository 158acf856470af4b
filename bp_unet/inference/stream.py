"""PPG in chunks of any size, estimates as soon as they are final. `predict` feeds it large chunks."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bp_unet.inference.cuff import Reading, as_readings
from bp_unet.inference.cutter import Cutter, WindowGroup
from bp_unet.inference.engine import Engine, Estimates
from bp_unet.inference.frames import OVERLAP_S, Frames, fade_in
from bp_unet.inference.pairing import Pairing
from bp_unet.inference.updates import Rows, Update, to_columns
from data_prep.errors import InputError
from data_prep.quality.ppg import ppg_reasons
from data_prep.readers.request import MAX_FS, MIN_FS
from data_prep.signals.resample import resample

SHORTEST_S = 4.0  # holds a whole beat at any plausible heart rate
MIN_FRAME_S = 8.192  # a model with a shorter window runs several times a frame
MAX_DAYS = 92  # of a recording, or of a gap in a stream
_STEP_S = 1000.0  # of signal handled at once: enough to vectorise, little enough to stay in the cache
_MAX_STEP_SAMPLES = 2**20


def as_signal(values: ArrayLike, name: str) -> np.ndarray:
    """One channel as a 1-D array of numbers, copied only if it has to be."""
    try:
        masked = isinstance(values, np.ma.MaskedArray)
        signal = np.ma.filled(np.ma.asarray(values, float), np.nan) if masked else np.asarray(values)
        if signal.dtype.kind not in "fiu":
            signal = signal.astype(float, casting="unsafe" if signal.dtype.kind in "OUS" else "same_kind")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers: {error}.") from error
    if sum(size > 1 for size in signal.shape) > 1:
        raise InputError(f"{name} has the shape {signal.shape}. Give one channel, as a 1-D array.")
    return signal.reshape(-1)


class Stream:
    """Made by `Predictor.stream`. Its memory does not grow, and how the signal is chunked changes nothing.

    Time starts at 0 with the first sample. An estimate comes at most `delay_s` after its window starts.
    """

    def __init__(self, engine: Engine, cuff_engine: Engine, fs: float, cuff: Iterable[Any] | None = None):
        if not (isinstance(fs, int | float | np.number) and MIN_FS <= fs <= MAX_FS):
            raise InputError(f"The sampling rate is {fs!r}. Give it in Hz, from {MIN_FS:g} to {MAX_FS:g}.")
        self.fs, self._engine, self._info = float(fs), engine, engine.info
        self._ratio = self._info.fs / self.fs
        self._frame = max(self._info.window_samples, round(MIN_FRAME_S * self._info.fs))
        frame = math.ceil((self._frame - 1) / self._ratio) + 1  # in samples of the input
        self._fade = fade_in(round(OVERLAP_S * self.fs) if engine.gives_wave else 0)
        shortest = math.ceil(SHORTEST_S * self.fs)
        self._cutter = Cutter(len(self._info.channels), frame, frame - len(self._fade), shortest)
        self._step = min(round(_STEP_S * self.fs), _MAX_STEP_SAMPLES)
        self.delay_s = (self._cutter.hop + shortest) / self.fs
        self._pairing = Pairing(cuff_engine)
        self._overhang = self._no_overhang = np.full(len(self._fade), np.nan, np.float32)
        self._closed = False
        for reading in as_readings(cuff):
            self._pairing.add(reading)

    @property
    def time_s(self) -> float:
        """How much has been pushed or skipped."""
        return self._cutter.samples / self.fs

    @property
    def notes(self) -> list[str]:
        """A line for each cuff reading that could not be used as it was."""
        return self._pairing.notes

    @property
    def readings_given(self) -> int:
        return self._pairing.given

    @property
    def readings_used(self) -> int:
        return self._pairing.used

    def push(self, chunk: ArrayLike, ecg: ArrayLike | None = None) -> list[Update]:
        """Add the next samples, NaN where invalid, and get the windows that they complete."""
        return _updates(self.feed(chunk, ecg))

    def skip(self, seconds: float) -> list[Update]:
        """Pass over a gap in the signal."""
        return _updates(self.feed_gap(seconds))

    def add_reading(self, time_s: float, sbp: float, dbp: float) -> None:
        """Add a cuff reading. It calibrates the windows still to come that end after `time_s`."""
        self.take_reading(Reading(float(time_s), float(sbp), float(dbp)))

    def take_reading(self, reading: Reading) -> None:
        self._pairing.add(reading.checked())

    def close(self) -> list[Update]:
        """End the stream, and get the windows that were held back."""
        return _updates(self.feed_end())

    def feed(self, ppg: ArrayLike, ecg: ArrayLike | None = None) -> Iterator[Rows]:
        """`push` for bulk use: whole batches, computed as they are asked for."""
        if self._closed:
            raise InputError("This stream is closed. Start another with predictor.stream(fs).")
        signals = [as_signal(ppg, "ppg")]
        if "ecg" in self._info.channels:
            if ecg is None:
                raise InputError(
                    f"{self._info.name} needs ECG beside the PPG. Give it, or use another model."
                )
            signals.append(as_signal(ecg, "ecg"))
            if len(signals[1]) != len(signals[0]):
                raise InputError(
                    f"ecg has {len(signals[1])} samples and ppg {len(signals[0])}. Make them equal."
                )
        for first in range(0, len(signals[0]), self._step):
            part = np.array([signal[first : first + self._step] for signal in signals])
            yield from map(self._rows, self._cutter.push(part))

    def feed_gap(self, seconds: float) -> Iterator[Rows]:
        if not 0 <= seconds <= MAX_DAYS * 86_400:
            raise InputError(
                f"A gap of {seconds:g} s is not within 0 to {MAX_DAYS} days. Check the time stamps."
            )
        missing = np.broadcast_to(np.float32(np.nan), round(seconds * self.fs))
        return self.feed(missing, missing)

    def feed_end(self) -> Iterator[Rows]:
        self._closed = True
        nothing = np.empty((len(self._info.channels), 0), np.float32)
        yield from map(self._rows, self._cutter.push(nothing, last=True))
        self._pairing.close(self.time_s)

    def _frames(self, group: WindowGroup, signals: np.ndarray, end_s: np.ndarray) -> Frames:
        with np.errstate(all="ignore"):
            # A large offset would cost a small pulse its digits in float32, but classic features use it.
            offset = signals[:, :, :1] if self._engine.gives_wave else 0
            signals = (signals - offset).astype(np.float32 if self._engine.gives_wave else float, copy=False)
            signals[~np.isfinite(signals).all(axis=2)] = 0  # refused later, as flat or as missing ECG
            ppg, *ecg = (resample(channel, self.fs, self._info.fs) for channel in signals)
        # What lies past the last input sample is extrapolated. A run's last frame needs all the rest.
        ends_run = group.lead + group.length == signals.shape[2]
        keep = slice(math.floor((signals.shape[2] - 1) * self._ratio) + 1 if ends_run else self._frame)
        scored = slice(round(group.lead * self._ratio), round((group.lead + group.length) * self._ratio))
        return Frames(ppg[:, keep], ecg[0][:, keep] if ecg else None, scored, end_s)

    def _rows(self, group: WindowGroup) -> Rows:
        edges_s = (group.start + group.length * np.arange(group.count + 1)) / self.fs
        start_s, end_s = edges_s[:-1], edges_s[1:]
        if group.frames is None:
            frames, reason, samples = None, np.full(group.count, "ppg_missing"), None
        else:
            frames = self._frames(group, group.frames, end_s)
            reason = ppg_reasons(frames.ppg, self._info.fs)
            samples = frames.ppg.shape[1] if self._engine.gives_wave else None
        found = Estimates.refused(reason, samples)
        changes = self._pairing.advance(start_s, end_s, reason, frames)
        for (first, anchors), (stop, _) in zip(changes, [*changes[1:], (group.count, [])], strict=True):
            rows = first + np.flatnonzero(reason[first:stop] == "")
            if frames is not None and len(rows):
                engine = self._pairing.engine if anchors else self._engine
                found.put(rows, engine.estimate(frames.take(rows), anchors, np.full(len(rows), len(anchors))))
        columns = to_columns(start_s, end_s, found, self._pairing.engine.method, self._info.simulated)
        ppg = None if group.frames is None else group.frames[0, :, group.lead : group.lead + group.length]
        return Rows(columns, ppg, self._stitch(group, found.wave))

    def _stitch(self, group: WindowGroup, wave: np.ndarray | None) -> np.ndarray:
        """The waves on the PPG's clock. Each fades in from the overhang of the frame before it.

        The fade lies wholly in the later window, so no window's wave depends on a reading after its end.
        """
        overhang, self._overhang = self._overhang, self._no_overhang
        if wave is None or group.frames is None:
            return np.broadcast_to(np.float32(np.nan), (group.count, group.length))
        if self._ratio != 1:
            at = np.arange(group.frames.shape[2]) * self._ratio
            left = np.minimum(at.astype(int), wave.shape[1] - 2)
            wave = wave.take(left, axis=1) + (at - left).astype(np.float32) * np.diff(wave).take(left, axis=1)
        own, overhangs = wave[:, group.lead : group.lead + group.length], wave[:, group.lead + group.length :]
        before = overhang[None]
        if overhangs.size:
            before, self._overhang = np.concatenate([before, overhangs[:-1]]), overhangs[-1].copy()
        head = own[:, : len(self._fade)]
        head += np.nan_to_num(before - head) * (1 - self._fade)
        return own


def _updates(batches: Iterator[Rows]) -> list[Update]:
    return [update for rows in batches for update in rows.updates()]
