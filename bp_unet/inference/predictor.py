"""Predictor: a loaded model, ready for a whole recording or a stream."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bp_unet.inference.backend import Backend
from bp_unet.inference.caveats import caveats
from bp_unet.inference.cuff import as_readings
from bp_unet.inference.driving import drive
from bp_unet.inference.engine import Engine
from bp_unet.inference.stream import Stream, as_signal
from bp_unet.inference.updates import to_table
from data_prep.readers.polarity import judge_polarity
from data_prep.recording import Block


@dataclass(frozen=True)
class Prediction:
    abp: np.ndarray  # mmHg, one sample for each of the PPG; NaN where refused, and from a classic method
    fs: float
    table: pd.DataFrame  # the same as pressure.csv
    notes: list[str]  # cuff readings that could not be used as given, and how far to trust the estimates


class Predictor:
    """`with_cuff` is a calibrated network that takes over from the first cuff reading on."""

    def __init__(self, backend: Backend, with_cuff: Backend | None = None) -> None:
        self.backend, self.info = backend, backend.info
        self.engine = Engine(backend)
        self.cuff_engine = Engine(with_cuff) if with_cuff else self.engine

    def stream(self, fs: float, cuff: Iterable[Any] | None = None) -> Stream:
        """Start a stream of PPG at `fs` Hz. `cuff` holds any readings that are known already."""
        return Stream(self.engine, self.cuff_engine, fs, cuff)

    def predict(
        self, ppg: ArrayLike, fs: float, cuff: Iterable[Any] | None = None, ecg: ArrayLike | None = None
    ) -> Prediction:
        """Estimate pressure from `ppg`, in any unit, rising with blood volume, NaN where invalid.

        `cuff` is rows of (time_s, sbp, dbp), with 0 s at the first sample.
        """
        ppg, readings = as_signal(ppg, "ppg"), as_readings(cuff)
        stream = self.stream(fs, readings)
        block = Block(0.0, stream.fs, ppg, ecg=None if ecg is None else as_signal(ecg, "ecg"))
        abp, done, batches = np.empty(len(ppg), np.float32), 0, []
        for rows in drive(stream, [block], "ppg"):
            abp[done : done + rows.abp.size].reshape(rows.abp.shape)[:] = rows.abp
            done += rows.abp.size
            batches.append(rows.columns)
        table = to_table(batches)
        notes = stream.notes + caveats(self.info, self.cuff_engine.info, table)
        if judge_polarity([ppg], stream.fs) == "inverted":
            notes.insert(
                0, "The pulses fall faster than they rise, as in raw light. If it is that, pass -ppg."
            )
        return Prediction(abp, stream.fs, table, notes)
