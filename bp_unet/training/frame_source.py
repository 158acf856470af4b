"""Frames of the model's length, cut from the shards when they are needed."""

import numpy as np
import pandas as pd

from bp_unet.model_info import ModelInfo
from bp_unet.scoring.naive import training_medians
from bp_unet.training.augment import Augmentation, stretch_rows
from data_prep.dataset.reader import Dataset
from data_prep.errors import InputError

Batch = dict[str, np.ndarray]


class FrameSource:
    """The rows of `windows` that can feed a model, and batches made of them."""

    def __init__(self, dataset: Dataset, windows: pd.DataFrame, info: ModelInfo) -> None:
        self.dataset, self.info, self.samples = dataset, info, info.window_samples
        self.channels = ("ppg", "abp", *info.channels[1:])
        stretches = dataset.stretches.loc[windows.stretch]
        usable = stretches.samples.to_numpy() >= self.samples
        if not usable.any():
            raise InputError(
                f"{dataset.path}: the longest good stretch has {stretches.samples.max()} samples, and "
                f"the model needs {self.samples}. Lower model.window_samples, or prepare with longer windows."
            )
        if "ecg" in self.channels:
            usable &= stretches.has_ecg.to_numpy(bool)
            if not usable.any():
                raise InputError(f"{dataset.path} has no ECG in train or in val. Use model.ecg=false.")
        self.windows = windows[usable]
        self.stretch = self.windows.stretch.to_numpy()
        self.offset = self.windows.offset.to_numpy(np.int64)
        self.length = stretches.samples.to_numpy(np.int64)[usable]

    def __len__(self) -> int:
        return len(self.stretch)

    def scorable(self) -> pd.DataFrame:
        """The windows to choose from for validation."""
        return self.windows

    def read(self, rows: np.ndarray, shifts: np.ndarray, speeds: np.ndarray) -> np.ndarray:
        """[rows, channels, samples], `shifts` samples on from each window and played at `speeds`."""
        speeds = np.minimum(speeds, (self.length[rows] - 1) / (self.samples - 1))
        spans = np.minimum(np.ceil(speeds * (self.samples - 1)).astype(int) + 1, self.length[rows])
        starts = np.clip(self.offset[rows] + shifts, 0, self.length[rows] - spans)
        signals = np.zeros((len(rows), len(self.channels), spans.max()), np.float32)
        for signal, stretch, start, span in zip(
            signals, self.stretch[rows].tolist(), starts.tolist(), spans.tolist(), strict=True
        ):
            signal[:, :span] = self.dataset.read(stretch, start, start + span, self.channels)
        return signals if (speeds == 1).all() else stretch_rows(signals, speeds, self.samples)

    def _named(self, signals: np.ndarray) -> Batch:
        return {name: signals[:, [position]] for position, name in enumerate(self.channels)}

    def fixed(self, rows: np.ndarray) -> Batch:
        """The same batch every time, for validation, with the naive SBP, DBP and MAP."""
        batch = self._named(self.read(rows, np.zeros(len(rows), int), np.ones(len(rows))))
        naive = training_medians(self.info.provenance, self.windows.iloc[rows])
        return {**batch, "naive": naive.astype(np.float32)}

    def random(self, rows: np.ndarray, augmentation: Augmentation, rng: np.random.Generator) -> Batch:
        # Any start whose frame is centred inside the window is as likely as any other.
        shifts = rng.integers(0, self.dataset.window_samples, len(rows)) - self.samples // 2
        batch = self._named(self.read(rows, shifts, augmentation.speeds(rng, len(rows))))
        batch["ppg"] = augmentation.sensor(batch["ppg"], self.dataset.fs, rng)
        return batch
