"""The DataModule for every network. A batch depends only on seed, epoch, step and rank."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pytorch_lightning as pl
import torch
from torch.utils import data as torch_data

from bp_unet.model_info import ModelInfo
from bp_unet.training.augment import Augmentation
from bp_unet.training.calibrated_source import CalibratedSource
from bp_unet.training.crops import Batch, Crops
from bp_unet.training.partition import Partition
from data_prep.dataset.reader import Dataset
from data_prep.dataset.selection import sample_evenly
from data_prep.errors import InputError


class TrainingBatches(torch_data.Dataset):
    """Item (epoch, step, rank) is a whole batch, so a resumed run sees what an unbroken one would."""

    def __init__(self, crops: Crops, config: dict[str, Any]) -> None:
        self.crops, self.seed, self.size = crops, config["seed"], config["data"]["batch_size"]
        self.augmentation = Augmentation(**config["augment"])
        counts = crops.windows.groupby("identity", observed=True).stretch.transform("size").to_numpy(float)
        self.cumulative_weight = np.cumsum(counts ** -config["data"]["subject_balance"])

    def draw_rows(self, rng: np.random.Generator) -> np.ndarray:
        return np.searchsorted(self.cumulative_weight, rng.random(self.size) * self.cumulative_weight[-1])

    def __getitem__(self, key: tuple[int, int, int]) -> Batch:
        rng = np.random.default_rng([self.seed, *key])
        return self.crops.random(self.draw_rows(rng), self.augmentation, rng)


class _Steps(torch_data.Sampler):
    def __init__(self, steps: int, trainer: pl.Trainer, first_epoch: int) -> None:
        self.steps, self.trainer, self.first_epoch = steps, trainer, first_epoch

    def __len__(self) -> int:
        return self.steps

    def __iter__(self) -> Iterator[tuple[int, int, int]]:
        epoch = max(self.trainer.current_epoch, self.first_epoch)
        return iter([(epoch, step, self.trainer.global_rank) for step in range(self.steps)])


class _ValidationBatches(torch_data.Dataset):
    """This rank's share, with nothing repeated and as many batches as every other rank has."""

    def __init__(self, crops: Crops, rows: np.ndarray, size: int, rank: int, ranks: int) -> None:
        self.crops = crops
        self.subject = pd.factorize(crops.windows.identity)[0]
        count = max(1, min(math.ceil(len(rows) / ranks / size), len(rows) // ranks))
        self.rows = np.array_split(rows[rank::ranks], count)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int) -> Batch:
        return {**self.crops.fixed(self.rows[index]), "subject": self.subject[self.rows[index]]}


class WaveData(pl.LightningDataModule):
    def __init__(self, dataset: Dataset, parts: Partition, info: ModelInfo, config: dict[str, Any]) -> None:
        super().__init__()
        self.settings = config["data"]
        crops = CalibratedSource if info.readings else Crops
        self.batches = TrainingBatches(crops(dataset, parts.train, info), config)
        self.val = crops(dataset, parts.val, info)
        self.val_subjects = self.val.windows.identity.nunique()
        chosen = sample_evenly(self.val.scorable(), self.settings["max_val_windows"])
        if chosen.empty:
            raise InputError(
                f"{dataset.path}: no validation record has a window after its first, to calibrate."
            )
        self.val_rows = self.val.windows.index.get_indexer(chosen.index)
        self.first_epoch = 0

    def state_dict(self) -> dict[str, Any]:
        # On resuming, Lightning starts the loader before it restores its own count of epochs.
        assert self.trainer is not None
        return {"first_epoch": self.trainer.current_epoch + 1}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.first_epoch = state_dict["first_epoch"]

    def _loader(self, batches: torch_data.Dataset, sampler: _Steps | None = None) -> torch_data.DataLoader:
        workers = self.settings["workers"]
        return torch_data.DataLoader(
            batches,
            batch_size=None,
            sampler=sampler,
            num_workers=workers,
            persistent_workers=workers > 0,
            generator=torch.Generator(),  # or starting it would move dropout's random numbers
        )

    def train_dataloader(self) -> torch_data.DataLoader:
        assert self.trainer is not None
        whole_pass = math.ceil(len(self.batches.crops) / self.batches.size / self.trainer.world_size)
        steps = self.settings["batches_per_epoch"] or whole_pass
        return self._loader(self.batches, _Steps(steps, self.trainer, self.first_epoch))

    def val_dataloader(self) -> torch_data.DataLoader:
        assert self.trainer is not None
        ranks = self.trainer.global_rank, self.trainer.world_size
        return self._loader(_ValidationBatches(self.val, self.val_rows, self.batches.size, *ranks))
