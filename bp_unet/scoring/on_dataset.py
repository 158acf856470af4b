"""Estimates for the kept windows of a data set, through the same engine as `predict`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from bp_unet.inference.calibration.base import Anchor
from bp_unet.inference.engine import Engine, Estimates
from bp_unet.inference.frames import Frames
from bp_unet.inference.predictor import Predictor
from bp_unet.model_info import PRESSURES
from bp_unet.person_inputs import person_inputs
from data_prep.dataset.reader import Dataset
from data_prep.errors import InputError

MAX_WINDOWS = 2048  # in one RecordEstimates, so that a record of days needs no more memory than one of hours

Read = Callable[[int, int, int, Sequence[str]], np.ndarray]  # as Dataset.read
Columns = dict[str, np.ndarray]  # of windows. Plain arrays, since pandas is slow on many small records


@dataclass(frozen=True)
class RecordEstimates:
    """Windows of one record and one length, in order of time. Numbers are NaN where `reason` is not empty."""

    index: np.ndarray  # labels of the rows of `windows`
    pressures: np.ndarray  # [windows, 3]: SBP, DBP, MAP
    low: np.ndarray  # the 90 % interval; NaN if the model stores none
    high: np.ndarray
    p_low: np.ndarray
    reason: np.ndarray
    age_s: np.ndarray  # of the newest reading used, at the window's end; NaN if uncalibrated
    wave: np.ndarray | None  # [windows, samples]; None from a model that gives only pressures
    reference: np.ndarray  # the ABP, in that shape; NaN where the label is a cuff reading


def window_seconds(dataset: Dataset) -> float:
    return dataset.window_samples / dataset.fs


def window_lengths(dataset: Dataset, windows: pd.DataFrame) -> np.ndarray:
    """The samples in each kept window. A short recording has fewer than `dataset.window_samples`."""
    stretch_samples = dataset.stretches["samples"].to_numpy()[windows["stretch"].to_numpy()]
    return np.minimum(dataset.window_samples, stretch_samples - windows["offset"].to_numpy())


def read_windows(
    dataset: Dataset, windows: pd.DataFrame, channels: Sequence[str], read: Read | None = None
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Positions among the kept `windows`, and their signals [windows, channels, samples], in batches."""
    read = read or dataset.read
    columns = {name: windows[name].to_numpy() for name in ("stretch", "offset")}
    columns |= {"samples": window_lengths(dataset, windows), "position": np.arange(len(windows))}
    for batch in _batches(columns):
        places = zip(*(batch[name].tolist() for name in ("stretch", "offset", "samples")), strict=True)
        yield batch["position"], np.stack([read(s, at, at + length, channels) for s, at, length in places])


def _take(columns: Columns, rows: np.ndarray) -> Columns:
    return {name: values[rows] for name, values in columns.items()}


def _by_record(dataset: Dataset, windows: pd.DataFrame, person: list[str]) -> dict[tuple[str, str], Columns]:
    """The kept windows of each record, in order of time."""
    windows = windows[windows["stretch"] >= 0]
    samples = window_lengths(dataset, windows)
    columns = {
        "index": windows.index.to_numpy(),
        "stretch": windows["stretch"].to_numpy(),
        "offset": windows["offset"].to_numpy(),
        "samples": samples,
        "end_s": windows["start_s"].to_numpy(float) + samples / dataset.fs,
        "pressures": windows[list(PRESSURES)].to_numpy(float),
    }
    if person:
        columns["person"] = person_inputs(dataset, windows, person)
    groups = windows.groupby(["identity", "record"], observed=True, sort=False).indices
    return {
        key: _take(columns, rows[np.argsort(columns["end_s"][rows], kind="stable")])
        for key, rows in sorted(groups.items(), key=lambda item: item[1][0])
    }


def _batches(record: Columns) -> Iterator[Columns]:
    """At most MAX_WINDOWS windows at a time, all of one length."""
    for samples in np.unique(record["samples"]):
        rows = np.flatnonzero(record["samples"] == samples)
        for first in range(0, len(rows), MAX_WINDOWS):
            yield _take(record, rows[first : first + MAX_WINDOWS])


def _check_inputs(engine: Engine, dataset: Dataset) -> None:
    info = engine.info
    if dataset.ppg_filter not in ("none", info.ppg_filter) or dataset.fs != info.fs:
        raise InputError(
            f"{dataset.path} was prepared with filter={dataset.ppg_filter} at {dataset.fs:g} Hz, but "
            f"{info.name} takes filter={info.ppg_filter} at {info.fs:g} Hz. "
            "Prepare it again with filter=none."
        )
    if "ecg" in info.channels and not dataset.stretches["has_ecg"].any():
        raise InputError(f"{info.name} needs ECG, and {dataset.path} has none. Use a model of PPG alone.")


class _EngineOnDataset:
    """One model on one data set."""

    def __init__(self, engine: Engine, dataset: Dataset, read: Read) -> None:
        _check_inputs(engine, dataset)
        # The estimate's MAP must be defined as the reference's is.
        self.engine = Engine(engine.backend, dataset.ppg_filter != "none", dataset.map_method)
        self.read, self.stretch_samples = read, dataset.stretches["samples"].to_numpy()
        self.channels = ("abp", *engine.info.channels)

    def frames(self, batch: Columns) -> Iterator[tuple[np.ndarray, Frames, np.ndarray]]:
        """Rows of `batch`, their frames and their ABP, in groups of one shape.

        A model with a longer window gets the signal before the scored one, or after it at a stretch's start.
        """
        scored, stretch = int(batch["samples"][0]), batch["stretch"]
        samples = np.minimum(max(scored, self.engine.info.window_samples), self.stretch_samples[stretch])
        lead = np.minimum(samples - scored, batch["offset"])
        first = batch["offset"] - lead
        for length, before in sorted(set(zip(samples.tolist(), lead.tolist(), strict=True))):
            rows = np.flatnonzero((samples == length) & (lead == before))
            places = zip(stretch[rows].tolist(), first[rows].tolist(), strict=True)
            abp, ppg, *ecg = np.stack([self.read(s, at, at + length, self.channels) for s, at in places], 1)
            window = slice(before, before + scored)
            person = batch["person"][rows] if self.engine.info.person else None
            yield (
                rows,
                Frames(ppg, ecg[0] if ecg else None, window, batch["end_s"][rows], person),
                abp[:, window],
            )

    def anchors(self, readings: Columns) -> list[Anchor]:
        anchors: list[Anchor | None] = []
        for batch in _batches(readings):
            for rows, frames, _ in self.frames(batch):
                anchors += self.engine.anchors(frames, frames.end_s, batch["pressures"][rows])
        return sorted(filter(None, anchors), key=lambda anchor: anchor.time_s)

    def fill(
        self, batch: Columns, wanted: np.ndarray, anchors: list[Anchor], found: Estimates, abp: np.ndarray
    ) -> None:
        """Fill the rows `wanted` of `found` and `abp`."""
        if not len(wanted):
            return
        reading_s = [anchor.time_s for anchor in anchors]
        for rows, frames, reference in self.frames(_take(batch, wanted)):
            estimates = self.engine.estimate(frames, anchors, np.searchsorted(reading_s, frames.end_s))
            if estimates.wave is not None:
                estimates.wave = estimates.wave[:, frames.scored]
            found.put(wanted[rows], estimates)
            abp[wanted[rows]] = reference


def predict_windows(
    predictor: Predictor,
    dataset: Dataset,
    windows: pd.DataFrame,
    readings: pd.DataFrame | None = None,
    across_records: bool = False,
    read: Read | None = None,
) -> Iterator[RecordEstimates]:
    """Estimate the kept rows of `windows`, a record at a time; a long record comes in several batches.

    `readings` are rows of `dataset.windows()` that stand for cuff readings taken at their window's end.
    Each calibrates the windows of its record that end later. A stretch that is shorter than the model's
    window is filled out by repeating its beats, and only the real part is scored.

    `across_records` is for personal methods, which need no ages: every reading of a subject then
    calibrates all of their windows, so the caller must keep the readings earlier.
    `read` takes the place of `dataset.read`, to show the model a changed signal.
    """
    plain, calibrated = (
        _EngineOnDataset(engine, dataset, read or dataset.read)
        for engine in (predictor.engine, predictor.cuff_engine)
    )
    person = predictor.info.person or predictor.cuff_engine.info.person
    cuffs: dict[str, dict[str, Columns]] = {}
    if readings is not None:
        for (identity, record), columns in _by_record(dataset, readings, person).items():
            cuffs.setdefault(identity, {})[record] = columns

    @lru_cache(maxsize=1)
    def anchors_of_subject(identity: str) -> list[Anchor]:
        anchors = (anchor for own in cuffs.get(identity, {}).values() for anchor in calibrated.anchors(own))
        return [replace(anchor, time_s=-np.inf) for anchor in anchors]

    def anchors_for(identity: str, record: str) -> list[Anchor]:
        if across_records:
            return anchors_of_subject(identity)
        return calibrated.anchors(cuffs[identity][record]) if record in cuffs.get(identity, {}) else []

    for key, columns in _by_record(dataset, windows, person).items():
        anchors = anchors_for(*key)
        for batch in _batches(columns):
            count, samples = len(batch["index"]), int(batch["samples"][0])
            found = Estimates.refused(np.full(count, ""), samples if predictor.engine.gives_wave else None)
            abp = np.empty((count, samples), np.float32)
            has_reading = batch["end_s"] > (anchors[0].time_s if anchors else np.inf)
            plain.fill(batch, np.flatnonzero(~has_reading), [], found, abp)
            calibrated.fill(batch, np.flatnonzero(has_reading), anchors, found, abp)
            found.age_s[np.isinf(found.age_s)] = np.nan
            yield RecordEstimates(
                batch["index"],
                found.pressures,
                found.low,
                found.high,
                found.p_low,
                found.reason,
                found.age_s,
                found.wave,
                abp,
            )
