"""Predictor: a loaded model, ready for a whole recording or a stream."""

import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bp_unet.inference.arrays import as_acceleration, as_signal
from bp_unet.inference.backend import Backend
from bp_unet.inference.caveats import NOT_A_DEVICE, caveats, model_caveats
from bp_unet.inference.driving import drive
from bp_unet.inference.engine import Engine
from bp_unet.inference.person import Person
from bp_unet.inference.stream import Stream
from bp_unet.inference.updates import to_table
from data_prep.readers.polarity import judge_polarity
from data_prep.recording import Block

_LOOKS_INVERTED = "The pulses fall faster than they rise, as in raw light. If it is that, pass -ppg."
_ROWS_SHOWN = 10


@dataclass(frozen=True, repr=False)
class Prediction:
    """What `Predictor.predict` gives.

    Attributes:
        abp: The wave in mmHg, a sample for each of the PPG. NaN where refused, and from a classic method.
        fs: Its rate in Hz.
        table: A row a window, with the columns of `pressure.csv`.
        notes: Inputs that could not be used as given, and how far to trust the estimates.
    """

    abp: np.ndarray
    fs: float
    table: pd.DataFrame
    notes: list[str]

    def _headline(self) -> str:
        good = self.table[self.table["ok"]]
        median = f", median {good['sbp'].median():.0f}/{good['dbp'].median():.0f} mmHg" if len(good) else ""
        return f"Prediction: {len(good):,} of {len(self.table):,} windows estimated{median}"

    def __repr__(self) -> str:
        return "\n".join([self._headline(), *self.notes])

    def _repr_html_(self) -> str:
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in [*self.notes, NOT_A_DEVICE])
        return f"<b>{self._headline()}</b>{self.table.to_html(max_rows=_ROWS_SHOWN)}<ul>{notes}</ul>"


class Predictor:
    """A model, ready for a whole recording or a stream. Made by `load` or `wrap`.

    Attributes:
        info: What the model is and takes. Public are `name`, `fs`, `window_samples`, `channels`, `person`,
            `parameters` and `simulated`.
    """

    def __init__(self, backend: Backend, with_cuff: Backend | None = None, notes: Sequence[str] = ()) -> None:
        """`with_cuff` is a calibrated network that takes over from the first cuff reading on."""
        self.backend, self.info = backend, backend.info
        self.engine = Engine(backend)
        self.cuff_engine = Engine(with_cuff) if with_cuff else self.engine
        self.notes = list(notes)  # on where the model came from, such as an unfinished run

    def __repr__(self) -> str:
        takes = f"{self.info.window_samples} samples of {' and '.join(self.info.channels).upper()}"
        headline = f"Predictor: {self.info.name}, on {takes} at {self.info.fs:g} Hz"
        return "\n".join([headline, *self.notes, *model_caveats(self.info), NOT_A_DEVICE])

    def cautions(self, table: pd.DataFrame) -> list[str]:
        """How far the estimates in `table` can be trusted."""
        return [*caveats(self.info, self.cuff_engine.info, table), *self.notes]

    def stream(self, fs: float, cuff: Iterable[Any] | None = None, person: Person | None = None) -> Stream:
        """Start a stream of PPG. It gives the same rows and wave as `predict`.

        Args:
            fs: The sampling rate in Hz.
            cuff: Any readings that are known already, as for `predict`.
            person: As for `predict`.

        Examples:
            >>> stream = bp_unet.load().stream(fs=64)
            >>> for update in stream.push(chunk):
            ...     print(update.end_s, update.sbp, update.dbp, update.reason)
        """
        return Stream(self.engine, self.cuff_engine, fs, cuff, person)

    def predict(
        self,
        ppg: ArrayLike,
        fs: float,
        cuff: Iterable[Any] | None = None,
        ecg: ArrayLike | None = None,
        acc: ArrayLike | None = None,
        person: Person | None = None,
    ) -> Prediction:
        """Estimate pressure over a whole recording.

        Args:
            ppg: 1-D and at least 2 s long, in any unit, rising with each pulse. NaN marks an invalid sample.
            fs: The sampling rate in Hz.
            cuff: Rows of `(time_s, sbp, dbp)` or `(time_s, sbp, dbp, map)`, with 0 s at the first sample.
            ecg: At the same rate, for a model that takes it.
            acc: Acceleration as `[samples, 3]` at the same rate, in g. It helps to refuse windows in motion.
            person: Such as `{"age": 54, "sex": "f"}`, for a model that takes it. Any entry may be missing.

        Examples:
            >>> result = bp_unet.load().predict(ppg, fs=64, cuff=[(60, 142, 84)])
            >>> result.table[["start_s", "sbp", "dbp", "p_low"]]
        """
        ppg = as_signal(ppg, "ppg")
        stream = self.stream(fs, cuff, person)
        ecg = None if ecg is None else as_signal(ecg, "ecg")
        acc = None if acc is None else as_acceleration(acc, len(ppg))

        abp, done, batches = np.empty(len(ppg), np.float32), 0, []
        for rows in drive(stream, [Block(0.0, stream.fs, ppg, ecg=ecg, acc=acc)], "ppg"):
            abp[done : done + rows.abp.size].reshape(rows.abp.shape)[:] = rows.abp
            done += rows.abp.size
            batches.append(rows.columns)
        table = to_table(batches)
        is_inverted = (table["reason"] == "ppg_inverted").mean() > 0.5 or judge_polarity(
            [ppg], stream.fs
        ) == "inverted"
        polarity = [_LOOKS_INVERTED] if is_inverted else []
        return Prediction(abp, stream.fs, table, [*polarity, *stream.notes, *self.cautions(table)])
