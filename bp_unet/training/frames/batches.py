"""Which windows go into which batch. A training batch depends only on seed, epoch, step and rank."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from torch.utils import data as torch_data

from bp_unet.scoring.cuff_labels import reading_weights
from bp_unet.training.frames.augment import Augmentation
from bp_unet.training.frames.source import Batch, FrameSource
from bp_unet.training.settings import Config, parts
from data_prep.errors import InputError


def _single_precision(batch: Batch) -> Batch:
    """Apple's GPUs have no float64."""
    return {
        name: rows.astype(np.float32) if rows.dtype == np.float64 else rows for name, rows in batch.items()
    }


@dataclass(frozen=True)
class _UsersAugmentation(Augmentation):
    """A user's `change(ppg, fs, rng)` as the whole augmentation."""

    change: Any = None

    def __post_init__(self) -> None:
        """It has no limits to check."""

    def sensor(self, ppg: np.ndarray, fs: float, rng: np.random.Generator) -> np.ndarray:
        return np.asarray(self.change(ppg, fs, rng), np.float32)


def _augmentation(settings: Config, fs: float) -> Augmentation:
    built = parts.build("augment", settings)
    if isinstance(built, Augmentation):
        return built
    wrapped = _UsersAugmentation(change=built)
    pulses = np.sin(np.arange(2048, dtype=np.float32)).reshape(2, 1, -1)
    try:
        shape = wrapped.sensor(pulses, fs, np.random.default_rng(0)).shape
        if shape != pulses.shape:
            raise TypeError(f"it turns {pulses.shape} into {shape}")
    except TypeError as error:
        raise InputError(
            f"augment: {settings['_target_']} must be callable as (ppg, fs, rng), and return an array of the "
            f"shape of ppg ({error})."
        ) from error
    return wrapped


class TrainingBatches(torch_data.Dataset):
    """Item (epoch, step, rank) is a whole batch, so a resumed run sees what an unbroken one would."""

    def __init__(self, source: FrameSource, config: Config) -> None:
        self.source, self.seed, self.size = source, config["seed"], config["data"]["batch_size"]
        self.augmentation = _augmentation(config["augment"], source.dataset.fs)
        # A cuff reading is drawn as often as one arterial window, however many windows it labels.
        subject = pd.factorize(source.windows["identity"])[0]
        of_subject = np.bincount(subject, source.shares)[subject]
        self.cumulative_weight = np.cumsum(source.shares * of_subject ** -config["data"]["subject_balance"])

    def draw_rows(self, rng: np.random.Generator) -> np.ndarray:
        return np.searchsorted(self.cumulative_weight, rng.random(self.size) * self.cumulative_weight[-1])

    def __getitem__(self, key: tuple[int, int, int]) -> Batch:
        rng = np.random.default_rng([self.seed, *key])
        return _single_precision(self.source.random(self.draw_rows(rng), self.augmentation, rng))


class Steps(torch_data.DistributedSampler):
    """The keys of one rank's training batches. Being of this class, it is not divided again by Lightning."""

    def __init__(self, steps: int, rank: int, epoch: Callable[[], int]) -> None:
        super().__init__(range(steps), num_replicas=1, rank=0)  # type: ignore[arg-type]
        self._own_rank, self._epoch_now = rank, epoch

    def __iter__(self) -> Iterator[tuple[int, int, int]]:
        return iter([(self._epoch_now(), step, self._own_rank) for step in range(len(self))])


class ValidationBatches(torch_data.Dataset):
    """One rank's share of `rows`, with nothing repeated and as many batches as every other rank has."""

    def __init__(self, source: FrameSource, rows: np.ndarray, size: int, rank: int, ranks: int) -> None:
        self.source, self.rows = source, rows
        chosen = source.windows.iloc[rows]
        self.subject, self.weight = pd.factorize(chosen["identity"])[0], reading_weights(chosen)
        count = max(1, min(math.ceil(len(rows) / ranks / size), len(rows) // ranks))
        self.batches = np.array_split(np.arange(len(rows))[rank::ranks], count)

    def __len__(self) -> int:
        return len(self.batches)

    def __getitem__(self, index: int) -> Batch:
        at = self.batches[index]
        batch = self.source.fixed(self.rows[at])
        return _single_precision({**batch, "subject": self.subject[at], "weight": self.weight[at]})
