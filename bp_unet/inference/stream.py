"""PPG in chunks of any size, estimates as soon as they are final. `predict` feeds it large chunks."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bp_unet.inference.arrays import as_acceleration, as_signal
from bp_unet.inference.cuff import Reading, as_readings
from bp_unet.inference.cutter import Cutter, Lengths, WindowGroup
from bp_unet.inference.engine import Engine, Estimates
from bp_unet.inference.frames import OVERLAP_S, Frames
from bp_unet.inference.pairing import Pairing
from bp_unet.inference.person import Person, person_input
from bp_unet.inference.stitching import Stitcher
from bp_unet.inference.updates import Rows, Update, to_columns
from data_prep.errors import InputError
from data_prep.quality.ppg import ppg_reasons
from data_prep.readers.request import MAX_FS, MIN_FS
from data_prep.signals.resample import resample

SHORTEST_S = 2.0  # of valid PPG that can get an estimate; it holds a whole beat at most heart rates
TAIL_S = 4.0  # the shortest last window of a longer block; it holds a whole beat at any plausible rate
MIN_FRAME_S = 8.192  # a model with a shorter window runs several times a frame
LONG_GAP_S = 3600.0  # the rest of a longer gap is one window, so that output grows only with the signal
MAX_DAYS = 92  # of a recording, or of a gap in a stream
_STEP_S = 1000.0  # of signal handled at once: enough to vectorise, little enough to stay in the cache
_MAX_STEP_SAMPLES = 2**20


class Stream:
    """Estimates from PPG as it arrives. Made by `Predictor.stream`.

    Its memory does not grow, and how the signal is chunked changes nothing. Time starts at 0 with the
    first sample.

    Attributes:
        fs: The sampling rate in Hz.
        delay_s: The longest wait from a window's first sample to its estimate.
    """

    def __init__(
        self,
        engine: Engine,
        cuff_engine: Engine,
        fs: float,
        cuff: Iterable[Any] | None = None,
        person: Person | None = None,
    ) -> None:
        if not (isinstance(fs, int | float | np.number) and MIN_FS <= fs <= MAX_FS):
            raise InputError(f"The sampling rate is {fs!r}. Give it in Hz, from {MIN_FS:g} to {MAX_FS:g}.")
        self.fs, self._engine, self._info = float(fs), engine, engine.info
        self._ratio = self._info.fs / self.fs
        self._frame = max(
            self._info.window_samples, round(MIN_FRAME_S * self._info.fs)
        )  # at the model's rate
        frame = math.ceil((self._frame - 1) / self._ratio) + 1
        overlap = round(OVERLAP_S * self.fs) if engine.gives_wave else 0
        tail, shortest, long_gap = (math.ceil(s * self.fs) for s in (TAIL_S, SHORTEST_S, LONG_GAP_S))
        self._cutter = Cutter(Lengths(frame, frame - overlap, tail, shortest, long_gap))
        self._stitcher = Stitcher(overlap, self._ratio)
        self._step = min(round(_STEP_S * self.fs), _MAX_STEP_SAMPLES)
        self.delay_s = (frame - overlap + tail) / self.fs
        self._person, self._input_notes = person_input(self._info, person)
        self._pairing = Pairing(cuff_engine)
        self._closed = False
        for reading in as_readings(cuff):
            self._pairing.add(reading)

    @property
    def time_s(self) -> float:
        """How much has been pushed or skipped."""
        return self._cutter.samples / self.fs

    @property
    def notes(self) -> list[str]:
        """A line for each cuff reading or other input that could not be used as it was."""
        return [*self._pairing.notes, *self._input_notes]

    @property
    def readings_given(self) -> int:
        return self._pairing.given

    @property
    def readings_used(self) -> int:
        return self._pairing.used

    def push(
        self, chunk: ArrayLike, ecg: ArrayLike | None = None, acc: ArrayLike | None = None
    ) -> list[Update]:
        """Add the next samples, and get the windows that they complete.

        Args:
            chunk: PPG, NaN where invalid. Any length, from one sample.
            ecg: As many samples of ECG, for a model that takes it.
            acc: As many rows of x, y and z acceleration in g. A chunk may come without.
        """
        return _updates(self.feed(chunk, ecg, acc))

    def skip(self, seconds: float) -> list[Update]:
        """Pass over a gap in the signal."""
        return _updates(self.feed_gap(seconds))

    def add_reading(self, time_s: float, sbp: float, dbp: float, map: float | None = None) -> None:
        """Add a cuff reading, with its MAP if the cuff measured one.

        It calibrates the windows still to come that end after `time_s`, and may come up to 5 min late.
        """
        mean = math.nan if map is None else float(map)
        self.take_reading(Reading(float(time_s), float(sbp), float(dbp), mean))

    def take_reading(self, reading: Reading) -> None:
        self._pairing.add(reading.checked())

    def close(self) -> list[Update]:
        """End the stream, and get the windows that were held back."""
        return _updates(self.feed_end())

    def feed(
        self, ppg: ArrayLike, ecg: ArrayLike | None = None, acc: ArrayLike | None = None
    ) -> Iterator[Rows]:
        """`push` for bulk use: whole batches, computed as they are asked for."""
        signals = [as_signal(ppg, "ppg")]
        samples = len(signals[0])
        if "ecg" in self._info.channels:
            if ecg is None:
                raise InputError(
                    f"{self._info.name} needs ECG beside the PPG. Give it, or use another model."
                )
            signals.append(as_signal(ecg, "ecg", samples))
        elif ecg is not None:
            unused = f"Not used: ecg. The model {self._info.name} takes PPG alone."
            self._input_notes += [] if unused in self._input_notes else [unused]
        if acc is not None:
            signals.extend(as_acceleration(acc, samples).T)
        return self._feed(signals)

    def feed_gap(self, seconds: float) -> Iterator[Rows]:
        if not 0 <= seconds <= MAX_DAYS * 86_400:
            raise InputError(
                f"A gap of {seconds:g} s is not within 0 to {MAX_DAYS} days. Check the time stamps."
            )
        samples, lengths = round(seconds * self.fs), self._cutter.lengths
        fed = min(samples, lengths.long_gap + 3 * lengths.frame)  # surely enough to make it a long gap
        yield from self._feed([np.broadcast_to(np.float32(np.nan), fed)])
        if samples > fed:
            self._cutter.extend_long_gap(samples - fed)

    def feed_end(self) -> Iterator[Rows]:
        self._closed = True
        yield from map(self._rows, self._cutter.push(np.empty((1, 0), np.float32), last=True))
        self._pairing.close(self.time_s)

    def _feed(self, signals: list[np.ndarray]) -> Iterator[Rows]:
        if self._closed:
            raise InputError("This stream is closed. Start another with predictor.stream(fs).")
        for first in range(0, len(signals[0]), self._step):
            step = np.array([signal[first : first + self._step] for signal in signals])
            yield from map(self._rows, self._cutter.push(step))

    def _at_model_rate(self, group: WindowGroup, signals: np.ndarray) -> np.ndarray:
        """Finite [channels, frames, samples], resampled."""
        # What lies past the last input sample is extrapolated. A block's last frame needs all the rest.
        ends_block = group.lead + group.length == signals.shape[2]
        samples = math.floor((signals.shape[2] - 1) * self._ratio) + 1 if ends_block else self._frame
        return resample(signals, self.fs, self._info.fs)[..., :samples]

    def _frames(self, group: WindowGroup, signals: np.ndarray, end_s: np.ndarray) -> Frames:
        with np.errstate(all="ignore"):
            if self._engine.gives_wave:  # a large offset would cost a small pulse its digits in float32
                signals = (signals - signals[:, :, :1]).astype(np.float32, copy=False)
            else:  # classic features use the offset
                signals = signals.astype(float)
            signals[~np.isfinite(signals).all(axis=2)] = 0  # refused later, as flat or as missing ECG
            ppg, *ecg = self._at_model_rate(group, signals)
        scored = slice(round(group.lead * self._ratio), round((group.lead + group.length) * self._ratio))
        person = None if self._person is None else np.tile(self._person, (group.count, 1))
        return Frames(ppg, ecg[0] if ecg else None, scored, end_s, person)

    def _rows(self, group: WindowGroup) -> Rows:
        edges_s = (group.start + group.length * np.arange(group.count + 1)) / self.fs
        start_s, end_s = edges_s[:-1], edges_s[1:]
        frames, ppg, samples = None, None, None
        if group.frames is None:
            reason = np.full(group.count, "ppg_missing")
        else:
            signals, axes = np.split(group.frames, [len(self._info.channels)])
            frames = self._frames(group, signals, end_s)
            acc = np.moveaxis(axes, 0, -1) if len(axes) else None  # the rules take it at any rate
            reason = ppg_reasons(frames.ppg, self._info.fs, acc)
            ppg = signals[0, :, group.lead : group.lead + group.length]
            samples = frames.ppg.shape[1] if self._engine.gives_wave else None

        found = Estimates.refused(reason, samples)
        changes = self._pairing.advance(start_s, end_s, reason, frames)
        for (first, anchors), (stop, _) in zip(changes, [*changes[1:], (group.count, [])], strict=True):
            rows = first + np.flatnonzero(reason[first:stop] == "")
            if frames is not None and len(rows):
                engine = self._pairing.engine if anchors else self._engine
                found.put(rows, engine.estimate(frames.take(rows), anchors, np.full(len(rows), len(anchors))))
        columns = to_columns(start_s, end_s, found, self._pairing.engine.method, self._info.simulated)
        return Rows(columns, ppg, self._stitcher.join(group, found.wave))


def _updates(batches: Iterator[Rows]) -> list[Update]:
    return [update for rows in batches for update in rows.updates()]
