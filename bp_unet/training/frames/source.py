"""Frames of the model's length, cut from the shards when they are needed."""

import numpy as np
import pandas as pd

from bp_unet.inference.frames import fit_length
from bp_unet.model_info import PRESSURES, ModelInfo
from bp_unet.person_inputs import person_inputs
from bp_unet.scoring.cuff_labels import is_cuff_labelled, reading_weights
from bp_unet.scoring.naive import training_medians
from bp_unet.training.frames.augment import Augmentation, stretch_rows
from bp_unet.training.frames.stand_in import stand_in_waves
from data_prep.dataset.reader import Dataset
from data_prep.errors import InputError

Batch = dict[str, np.ndarray]


def usable_windows(dataset: Dataset, windows: pd.DataFrame, info: ModelInfo) -> pd.DataFrame:
    """The windows that can feed the model. Raises InputError, with the cause, if there is none."""
    if info.readings:
        windows = windows[~is_cuff_labelled(windows)]
        if windows.empty:
            raise InputError(
                f"{dataset.path}: a calibrated network learns from arterial pressure, and train or val has "
                "only cuff readings. Use experiment=adapt, or pool these recordings with arterial ones."
            )
    length = dataset.stretches.loc[windows["stretch"], "samples"].to_numpy()
    # Prediction fills a short recording out, so training does. Of arterial stretches there are plenty.
    fillable = is_cuff_labelled(windows) | (length < dataset.window_samples)
    windows = windows[(length >= info.window_samples) | (fillable & (not info.readings))]
    if windows.empty:
        raise InputError(
            f"{dataset.path}: the longest good stretch has {length.max()} samples, and the model needs "
            f"{info.window_samples}. Lower model.window_samples, or prepare with longer windows."
        )
    if "ecg" in info.channels:
        windows = windows[dataset.stretches.loc[windows["stretch"], "has_ecg"].to_numpy(bool)]
        if windows.empty:
            raise InputError(f"{dataset.path} has no ECG in train or in val. Use a model with ecg=false.")
    return windows


class FrameSource:
    """The rows of `windows` that can feed a model, and batches made of them."""

    def __init__(self, dataset: Dataset, windows: pd.DataFrame, info: ModelInfo) -> None:
        self.dataset, self.info, self.samples = dataset, info, info.window_samples
        self.channels = ("ppg", "abp", *info.channels[1:])
        self.windows = usable_windows(dataset, windows, info)
        self.stretch = self.windows["stretch"].to_numpy()
        self.offset = self.windows["offset"].to_numpy(np.int64)
        self.length = dataset.stretches.loc[self.stretch, "samples"].to_numpy(np.int64)
        self.labels = self.windows[list(PRESSURES)].to_numpy(np.float32)
        self.by_cuff = is_cuff_labelled(self.windows)
        self.shares = reading_weights(self.windows)
        self.person = person_inputs(dataset, self.windows, info.person)

    def __len__(self) -> int:
        return len(self.stretch)

    def scorable(self) -> pd.DataFrame:
        """The windows to choose from for validation."""
        return self.windows

    def is_short(self, rows: np.ndarray) -> np.ndarray:
        """Whether each row's stretch is filled out to the model's length by repeating its beats."""
        return self.length[rows] < self.samples

    def read(self, rows: np.ndarray, shifts: np.ndarray, speeds: np.ndarray) -> np.ndarray:
        """[rows, channels, samples], `shifts` samples on from each window and played at `speeds`."""
        length, short = self.length[rows], self.is_short(rows)
        speeds = np.where(short, speeds, np.minimum(speeds, (length - 1) / (self.samples - 1)))
        needed = np.ceil(speeds * (self.samples - 1)).astype(int) + 1
        needed = np.where(short, needed, np.minimum(needed, length))
        starts = np.maximum(np.minimum(self.offset[rows] + shifts, length - needed), 0)
        signals = np.zeros((len(rows), len(self.channels), needed.max()), np.float32)
        for signal, stretch, start, count in zip(
            signals, self.stretch[rows].tolist(), starts.tolist(), needed.tolist(), strict=True
        ):
            stored = self.dataset.read(stretch, start, start + count, self.channels)
            signal[:, :count] = fit_length(stored, count, self.dataset.fs)
        return signals if (speeds == 1).all() else stretch_rows(signals, speeds, self.samples)

    def _named(self, rows: np.ndarray, signals: np.ndarray) -> Batch:
        batch = {name: signals[:, [position]] for position, name in enumerate(self.channels)}
        if self.info.person:
            batch["person"] = self.person[rows, None]
        return batch

    def fixed(self, rows: np.ndarray) -> Batch:
        """The same batch every time, for validation, with the naive SBP, DBP and MAP.

        If some row has no whole arterial wave, its `abp` is NaN, and `pressures` holds every row's reference.
        """
        batch = self._named(rows, self.read(rows, np.zeros(len(rows), int), np.ones(len(rows))))
        batch["naive"] = training_medians(self.info.provenance, self.windows.iloc[rows]).astype(np.float32)
        labelled = self.by_cuff[rows] | self.is_short(rows)
        if labelled.any():
            batch["abp"][labelled] = np.nan
            batch["pressures"] = self.labels[rows]
        return batch

    def random(self, rows: np.ndarray, augmentation: Augmentation, rng: np.random.Generator) -> Batch:
        """A batch for training. Where a cuff gave the reference, `abp` is a stand-in wave."""
        # Any start whose frame is centred inside the window is as likely as any other.
        shifts = rng.integers(0, self.dataset.window_samples, len(rows)) - self.samples // 2
        batch = self._named(rows, self.read(rows, shifts, augmentation.speeds(rng, len(rows))))
        # Repeated beats drift, so a short recording's ABP is also brought back to its own pressures.
        labelled = self.by_cuff[rows] | self.is_short(rows)
        if labelled.any():
            pulses = np.where(self.by_cuff[rows, None, None], batch["ppg"], batch["abp"])[labelled]
            batch["abp"][labelled] = stand_in_waves(pulses, self.labels[rows[labelled], :2], self.dataset.fs)
        batch["ppg"] = augmentation.sensor(batch["ppg"], self.dataset.fs, rng)
        return batch
