"""Estimates for the kept windows of a data set, through the same engine as `predict`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain

import numpy as np
import pandas as pd

from bp_unet.inference.calibration.base import Anchor
from bp_unet.inference.engine import Engine, Estimates
from bp_unet.inference.frames import Frames
from bp_unet.inference.predictor import Predictor
from data_prep.dataset.reader import Dataset
from data_prep.errors import InputError

MAX_WINDOWS = 2048  # in one RecordEstimates, so that a record of days needs no more memory than one of hours
_RECORD = ["identity", "record"]


@dataclass(frozen=True)
class RecordEstimates:
    """Windows of one record, in order of time. Numbers are NaN where `reason` is not empty."""

    index: np.ndarray  # labels of the rows of `windows`
    pressures: np.ndarray  # [windows, 3]: SBP, DBP, MAP
    low: np.ndarray  # the 90 % interval; NaN if the model stores none
    high: np.ndarray
    reason: np.ndarray
    age_s: np.ndarray  # of the newest reading used, at the window's end; NaN if uncalibrated
    wave: np.ndarray | None  # [windows, dataset.window_samples]; None from a classic method
    reference: np.ndarray  # the ABP, in that shape


def window_seconds(dataset: Dataset) -> float:
    return dataset.window_samples / dataset.fs


def _by_record(windows: pd.DataFrame) -> dict[tuple[str, str], dict[str, np.ndarray]]:
    """The columns that matter as arrays, for each record, in order of time."""
    windows = windows[windows["stretch"] >= 0]
    columns = {name: windows[name].to_numpy() for name in ("start_s", "stretch", "offset")}
    columns |= {
        "index": windows.index.to_numpy(),
        "pressures": windows[["sbp", "dbp", "map"]].to_numpy(float),
    }
    groups = windows.groupby(_RECORD, observed=True, sort=False).indices
    ordered = {key: rows[np.argsort(columns["start_s"][rows], kind="stable")] for key, rows in groups.items()}
    return {
        key: {name: values[rows] for name, values in columns.items()}
        for key, rows in sorted(ordered.items(), key=lambda item: item[1][0])
    }


class _Scorer:
    """One model on one data set."""

    def __init__(self, engine: Engine, dataset: Dataset) -> None:
        info = engine.info
        if dataset.ppg_filter not in ("none", info.ppg_filter) or dataset.fs != info.fs:
            raise InputError(
                f"{dataset.path} was prepared with filter={dataset.ppg_filter} at {dataset.fs:g} Hz, but "
                f"{info.name} takes filter={info.ppg_filter} at {info.fs:g} Hz. "
                "Prepare it again with filter=none."
            )
        if "ecg" in info.channels and not dataset.stretches["has_ecg"].any():
            raise InputError(f"{info.name} needs ECG, and {dataset.path} has none. Use a model of PPG alone.")
        # The estimate's MAP must be defined as the reference's is.
        self.engine = Engine(engine.backend, dataset.ppg_filter != "none", dataset.map_method)
        self.dataset, self.lengths = dataset, dataset.stretches["samples"].to_numpy()
        self.channels = ("abp", *info.channels)

    def frames(self, record: dict[str, np.ndarray]) -> Iterator[tuple[np.ndarray, Frames, np.ndarray]]:
        """Rows of `record`, their frames and their ABP, in groups of one shape.

        A model with a longer window gets the signal before the scored one, or after it at a stretch's start.
        """
        scored, stretch = self.dataset.window_samples, record["stretch"]
        samples = np.minimum(max(scored, self.engine.info.window_samples), self.lengths[stretch])
        lead = np.minimum(samples - scored, record["offset"])
        first = record["offset"] - lead
        for length, before in sorted(set(zip(samples.tolist(), lead.tolist(), strict=True))):
            rows = np.flatnonzero((samples == length) & (lead == before))
            places = zip(stretch[rows].tolist(), first[rows].tolist(), strict=True)
            signals = np.stack([self.dataset.read(s, at, at + length, self.channels) for s, at in places], 1)
            part, end_s = slice(before, before + scored), record["start_s"][rows] + scored / self.dataset.fs
            ecg = signals[2] if len(signals) > 2 else None
            yield rows, Frames(signals[1], ecg, part, end_s), signals[0][:, part]

    def anchors(self, readings: dict[str, np.ndarray]) -> list[Anchor]:
        anchors: list[Anchor | None] = []
        for part in _parts(readings):
            for rows, frames, _ in self.frames(part):
                anchors += self.engine.anchors(frames, frames.end_s, part["pressures"][rows])
        return sorted(filter(None, anchors), key=lambda anchor: anchor.time_s)

    def score(
        self,
        record: dict[str, np.ndarray],
        wanted: np.ndarray,
        anchors: list[Anchor],
        found: Estimates,
        reference: np.ndarray,
    ) -> None:
        """Fill the rows `wanted` of `found` and `reference`."""
        for rows, frames, abp in self.frames({name: values[wanted] for name, values in record.items()}):
            reference[wanted[rows]] = abp
            known = np.searchsorted([anchor.time_s for anchor in anchors], frames.end_s)
            estimates = self.engine.estimate(frames, anchors, known)
            if estimates.wave is not None:
                estimates.wave = estimates.wave[:, frames.scored]
            found.put(wanted[rows], estimates)


def _parts(record: dict[str, np.ndarray]) -> Iterator[dict[str, np.ndarray]]:
    for first in range(0, len(record["index"]), MAX_WINDOWS):
        yield {name: values[first : first + MAX_WINDOWS] for name, values in record.items()}


def predict_windows(
    predictor: Predictor,
    dataset: Dataset,
    windows: pd.DataFrame,
    readings: pd.DataFrame | None = None,
    across_records: bool = False,
) -> Iterator[RecordEstimates]:
    """Estimate the kept rows of `windows`, a record at a time; a long record comes in several parts.

    `readings` are rows of `dataset.windows()` that stand for cuff readings taken at their window's end.
    Each calibrates the windows of its record that end later. A stretch that is shorter than the model's
    window is filled out by repeating its beats, and only the real part is scored.

    `across_records` is for personal methods, which need no ages: every reading of a subject then
    calibrates all of their windows, so the caller must keep the readings earlier.
    """
    plain, calibrated = _Scorer(predictor.engine, dataset), _Scorer(predictor.cuff_engine, dataset)
    cuffs = {} if readings is None else _by_record(readings)
    samples = dataset.window_samples if predictor.engine.gives_wave else None

    @lru_cache(maxsize=1)
    def anchors_of_subject(identity: str) -> list[Anchor]:
        own = (calibrated.anchors(rows) for key, rows in cuffs.items() if key[0] == identity)
        return [replace(anchor, time_s=-np.inf) for anchor in chain.from_iterable(own)]

    for key, record in _by_record(windows).items():
        if across_records:
            anchors = anchors_of_subject(key[0])
        else:
            anchors = calibrated.anchors(cuffs[key]) if key in cuffs else []
        first_s = anchors[0].time_s if anchors else np.inf
        for part in _parts(record):
            found = Estimates.refused(np.full(len(part["index"]), ""), samples)
            reference = np.empty((len(part["index"]), dataset.window_samples), np.float32)
            later = part["start_s"] + window_seconds(dataset) > first_s
            plain.score(part, np.flatnonzero(~later), [], found, reference)
            calibrated.score(part, np.flatnonzero(later), anchors, found, reference)
            found.age_s[np.isinf(found.age_s)] = np.nan
            low, high = found.pressures - found.half_width, found.pressures + found.half_width
            yield RecordEstimates(
                part["index"], found.pressures, low, high, found.reason, found.age_s, found.wave, reference
            )
