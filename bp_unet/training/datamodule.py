"""The DataModule for every network."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import pytorch_lightning as pl
import torch
from torch.utils import data as torch_data

from bp_unet.model_info import ModelInfo
from bp_unet.person_inputs import require_person_inputs
from bp_unet.training.fitting.machine import loader_options
from bp_unet.training.frames.batches import Steps, TrainingBatches, ValidationBatches
from bp_unet.training.frames.calibrated_source import CalibratedSource
from bp_unet.training.frames.source import FrameSource
from bp_unet.training.runs.job import TrainingJob, new_job, with_network
from bp_unet.training.settings.own_trainer import LEARNING_PARTS, settings_for
from data_prep.dataset.reader import Dataset
from data_prep.dataset.selection import sample_evenly
from data_prep.errors import InputError


class WaveData(pl.LightningDataModule):
    """A prepared data set as augmented training batches and fixed validation batches. It never reads `test`.

    A batch is a dict of `ppg` and `abp`, each [batch, 1, samples], and whatever else the `WaveModule` takes.
    Any other LightningModule gets frames as long as the data set's windows.

    Args:
        path: A folder written by `prepare`, or what `open_dataset` gives.
        settings: Overrides as in `train`, of `data`, `augment` and `seed`.

    Examples:
        >>> data = bp_unet.WaveData("dataset", ["data.batch_size=32", "augment=none"])
        >>> next(iter(data.train_dataloader()))["ppg"].shape
        torch.Size([32, 1, 1024])
    """

    def __init__(
        self, path: str | Path, settings: Sequence[str] = (), *, _job: TrainingJob | None = None
    ) -> None:
        super().__init__()
        if _job is None:
            config = settings_for("WaveData", settings)
            config["data"]["path"] = os.fspath(path)
            _job = new_job(config, Dataset(path))
        self.job = _job
        self._served: ModelInfo | None = None  # the model that the batches are cut for
        self._is_recorded = False  # whether that model's description holds these subjects
        self._first_epoch = 0
        self._passes = 0  # over the training batches, where no Trainer counts the epochs

    @classmethod
    def of_job(cls, job: TrainingJob) -> Self:
        return cls(job.dataset.path, _job=job)

    def _cut_for(self, info: ModelInfo, loss: object = None) -> None:
        # A loss may bring a source of its own, whose batches hold what it needs.
        source = getattr(loss, "source", None) or (CalibratedSource if info.readings else FrameSource)
        job = self.job
        self.batches = TrainingBatches(source(job.dataset, job.parts.train, info), job.config)
        self._val = source(job.dataset, job.parts.val, info)
        chosen = sample_evenly(self._val.scorable(), job.config["data"]["max_val_windows"])
        if chosen.empty:
            raise InputError(
                f"{job.dataset.path}: no validation record has a window after its first, to calibrate."
            )
        self._val_rows = self._val.windows.index.get_indexer(chosen.index)
        self.val_subjects = chosen["identity"].nunique()
        self._served = info

    def serve(self, module: Any, learning: bool = True) -> None:
        """Cut the batches for a WaveModule. If it is `learning`, its description gains these subjects."""
        info = module.info
        if learning or not info.provenance:
            of_module = {key: module.config[key] for key in ("model", *LEARNING_PARTS)}
            job = replace(self.job, config=self.job.config | of_module)
            info = with_network(job.describe(parent=info), module.network, module.config["model"])
        self._cut_for(info, module.loss)
        if learning:
            require_person_inputs(self.job.dataset, self.job.parts.train, info.person)
            module.info = info
        self._is_recorded = learning

    def setup(self, stage: str = "fit") -> None:
        self._first_epoch = 0
        module = self.trainer.lightning_module if self.trainer else None
        info, learning = getattr(module, "info", None), stage == "fit"
        if not isinstance(info, ModelInfo):  # it is no WaveModule
            self._cut_for(self.job.describe())
        elif info is not self._served or (learning and not self._is_recorded):
            self.serve(module, learning)

    def state_dict(self) -> dict[str, Any]:
        # On resuming, Lightning starts the loader before it restores its own count of epochs.
        trainer: Any = self.trainer
        return {"first_epoch": trainer.fit_loop.epoch_progress.current.processed if trainer else 0}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._first_epoch = state_dict["first_epoch"]

    def _epoch(self) -> int:
        """The epoch whose batches are about to be drawn."""
        if self.trainer is not None and self.trainer.state.status == "running":
            return max(self.trainer.current_epoch, self._first_epoch)
        self._passes += 1
        return self._passes - 1

    def _rank_and_ranks(self) -> tuple[int, int]:
        return (self.trainer.global_rank, self.trainer.world_size) if self.trainer else (0, 1)

    def _loader(self, batches: Any, sampler: torch_data.Sampler | None = None) -> torch_data.DataLoader:
        trainer = self.trainer
        device, devices = (trainer.strategy.root_device.type, trainer.num_devices) if trainer else ("cpu", 1)
        return torch_data.DataLoader(
            batches,
            batch_size=None,
            sampler=sampler,
            generator=torch.Generator(),  # or starting it would move dropout's random numbers
            **loader_options(self.job.config["data"]["workers"], device, devices),
        )

    def train_dataloader(self) -> torch_data.DataLoader:
        if self._served is None:
            self.setup()
        rank, ranks = self._rank_and_ranks()
        whole_pass = math.ceil(len(self.batches.source) / self.batches.size / ranks)
        steps = Steps(self.job.config["data"]["batches_per_epoch"] or whole_pass, rank, self._epoch)
        if getattr(self.trainer, "overfit_batches", 0):  # every epoch repeats the first one's batches
            return self._loader(torch_data.Subset(self.batches, list(steps)))  # type: ignore[arg-type]
        return self._loader(self.batches, steps)

    def val_dataloader(self) -> torch_data.DataLoader:
        if self._served is None:
            self.setup()
        batches = ValidationBatches(self._val, self._val_rows, self.batches.size, *self._rank_and_ranks())
        # They are this rank's share already. With a sampler of this class, Lightning leaves them whole.
        return self._loader(batches, torch_data.DistributedSampler(batches, 1, 0, shuffle=False))
