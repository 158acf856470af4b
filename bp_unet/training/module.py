"""The LightningModule for every network."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pytorch_lightning as pl
import torch
from torch import Tensor

from bp_unet import checkpoint
from bp_unet.loading import resolve_model, unfinished_note
from bp_unet.model_info import ModelInfo
from bp_unet.models.wave_network import WaveNetwork
from bp_unet.training import networks
from bp_unet.training.datamodule import WaveData
from bp_unet.training.fitting import optimizer
from bp_unet.training.fitting.failures import DIVERGED
from bp_unet.training.fitting.validation import Validation
from bp_unet.training.losses import WaveLoss
from bp_unet.training.losses.build import build_loss
from bp_unet.training.runs.job import with_network
from bp_unet.training.settings import Config
from bp_unet.training.settings.own_trainer import LEARNING_PARTS, restored_parts, settings_for
from bp_unet.training.settings.rules import PRECISION
from data_prep.errors import InputError
from data_prep.settings_rules import check

Batch = dict[str, Tensor]


class WaveModule(pl.LightningModule):
    """A network with its loss, optimiser and validation score, for a Trainer of your own.

    Fitted on a `WaveData`, it logs `train_loss` and `val_score`, and every checkpoint is a model that
    `bp_unet.load`, `evaluate` and `export` take. Fitted on other batches, which are dicts of `ppg` and `abp`,
    it logs `val_loss`, and its checkpoints do not know their training subjects.

    Args:
        settings: Overrides as in `train`, of `model`, `loss`, `optimizer`, `scheduler`, `init_from` and
            `seed`. That seed, not Lightning's `seed_everything`, draws the first weights and the dropout.

    Examples:
        >>> module = bp_unet.WaveModule(["model=cnn_lstm", "optimizer.lr=0.001"])
        >>> pytorch_lightning.Trainer(max_epochs=5).fit(module, bp_unet.WaveData("dataset"))
    """

    def __init__(self, settings: Sequence[str] = (), *, _config: Config | None = None) -> None:
        super().__init__()
        self.config = config = _config or settings_for("WaveModule", settings)
        self.network: WaveNetwork = networks.new_network(config)
        parent = networks.inherit_weights(self.network, config) if config["init_from"] else None
        # WaveData completes this when a fit begins. Until then it describes the weights' own past.
        self.info = with_network(parent or ModelInfo(config["model"]["name"]), self.network, config["model"])
        self.loss = build_loss(config["loss"], self.network)
        self.validation = Validation(self.info, subjects=0)  # the latest
        self._inputs = tuple(self.network.example_inputs(1))
        self._marks: dict[str, Any] = {}  # for the `training` entry of each checkpoint

    @classmethod
    def of_run(cls, config: Config) -> Self:
        """The module of `bp-unet train`, whose checkpoints are unfinished until the run says otherwise."""
        module = cls(_config=config)
        module._marks = {"finished": False}
        # Lightning builds these only once the run's folder is begun, which is too late to find a mistake.
        optimizer.build_scheduler(config, optimizer.build_optimizer(config["optimizer"], module), steps=100)
        return module

    @classmethod
    def load_from_checkpoint(  # type: ignore[override]
        cls,
        checkpoint_path: str | Path,
        map_location: Any = None,
        *,
        settings: Sequence[str] = (),
        strict: bool | None = None,
        weights_only: bool | None = True,
    ) -> Self:
        """The module of a checkpoint, a run folder or "pretrained". Loading runs no code from the file.

        It keeps the checkpoint's loss, optimiser and scheduler, but for what `settings` changes in them.
        Lightning's `strict` and `weights_only` are accepted, but a file is always read with both on.
        """
        path = resolve_model(checkpoint_path, weights=True)
        content = checkpoint.read_checkpoint(path)
        info = checkpoint.info_of(content, path)
        if note := unfinished_note(path, info):
            warnings.warn(note, stacklevel=2)
        network = checkpoint.network_of(content, path)  # which refuses a class from outside the package
        config = settings_for("load_from_checkpoint", settings)
        config |= restored_parts(content[checkpoint.KEY].get("learning"), config, settings)
        config["model"] = content[checkpoint.KEY]["model"]
        with torch.random.fork_rng(devices=[]):  # a new network seeds torch, which is not for a loader to do
            module = cls(_config=config)
        module.network.load_state_dict(network.state_dict())
        module.info = info
        return module.to(map_location) if isinstance(map_location, str | torch.device) else module

    @property
    def learning(self) -> Config:
        return {key: self.config[key] for key in LEARNING_PARTS}

    @property
    def _data(self) -> WaveData | None:
        data = getattr(self._trainer, "datamodule", None)
        return data if isinstance(data, WaveData) else None

    def forward(self, ppg: Tensor, **other_inputs: Tensor) -> Tensor:
        """Raw PPG [batch, 1, samples] to the pressure wave in mmHg."""
        return self.network(ppg=ppg, **other_inputs)

    def setup(self, stage: str) -> None:
        check({"precision": self.trainer.precision}, {"precision": PRECISION}, "the Trainer's ")
        if stage != "fit":
            return
        self.train()
        if self._data is None:  # nobody can say who is in these batches
            self.info = replace(self.info, provenance={}, intervals={}, training={"steps": 0}, learnt_from={})

    def _entries(self, batch: Batch, names: Sequence[str]) -> Batch:
        if not isinstance(batch, Mapping) or any(name not in batch for name in names):
            raise InputError(f"a batch must be a dict of {', '.join(names)}, as bp_unet.WaveData gives.")
        return {name: batch[name] for name in names}

    def _network_inputs(self, batch: Batch) -> Batch:
        return self._entries(batch, self._inputs)

    def _users_batch(self, batch: Batch) -> Batch:
        """What training needs of it. A loss would broadcast waves of another shape without a word."""
        batch = self._entries(batch, (*self._inputs, "abp"))
        ppg, abp = tuple(batch["ppg"].shape), tuple(batch["abp"].shape)
        if len(ppg) != 3 or abp != ppg:
            raise InputError(f"a batch has ppg {ppg} and abp {abp}. Both must be [batch, 1, samples].")
        return batch

    def _loss(self, batch: Batch) -> Tensor:
        if self._data is None:
            batch = self._users_batch(batch)
        if hasattr(self.loss, "of_batch"):  # it runs the network itself, on more than one view of the batch
            return self.loss.of_batch(self.network, batch)
        waves = self.network.waves(**self._network_inputs(batch))
        # Any other loss is called as torch's are, with the estimate and the reference.
        return self.loss(waves if isinstance(self.loss, WaveLoss) else waves[0].float(), batch["abp"])

    def training_step(self, batch: Batch, _: int) -> Tensor:
        loss = self._loss(batch)
        if not torch.isfinite(loss):
            or_precision = "" if self.trainer.precision == "32-true" else ", or use trainer.precision=32-true"
            raise InputError(
                f"{DIVERGED} {loss.item()} at step {self.global_step}, so training stopped. "
                f"Lower optimizer.lr{or_precision}."
            )
        self.log(
            "train_loss", loss, on_step=False, on_epoch=True, batch_size=len(batch["abp"]), sync_dist=True
        )
        return loss

    def predict_step(self, batch: Batch, _: int = 0) -> Tensor:
        return self(**self._network_inputs(batch))

    def on_validation_epoch_start(self) -> None:
        if self.trainer.world_size > 1:
            # Each rank has its own batch-norm statistics, and it is rank 0's that are saved.
            for buffer in self.network.buffers():
                torch.distributed.broadcast(buffer, 0)
        if self._data is not None:
            self.validation = Validation(self.info, self._data.val_subjects)

    def validation_step(self, batch: Batch, _: int) -> None:
        if self._data is None:
            self.log("val_loss", self._loss(batch), batch_size=len(batch["ppg"]), sync_dist=True)
        elif len(batch["ppg"]):  # a rank may have fewer windows than batches
            self.validation.add(self.predict_step(batch), batch)

    def on_validation_epoch_end(self) -> None:
        if self._data is not None:
            self.log_dict(self.validation.figures(self.trainer.strategy), sync_dist=True)

    def configure_optimizers(self) -> Any:
        steps = self.trainer.estimated_stepping_batches
        if not 0 <= steps < math.inf:
            raise InputError(
                "the learning rate's schedule needs an end. Give the Trainer max_epochs or max_steps."
            )
        chosen = optimizer.build_optimizer(self.config["optimizer"], self)
        schedule = optimizer.build_scheduler(self.config, chosen, int(steps))
        if isinstance(schedule["scheduler"], torch.optim.lr_scheduler.ReduceLROnPlateau):
            schedule["frequency"] = self.trainer.check_val_every_n_epoch or 1  # it needs a fresh score
        return {"optimizer": chosen, "lr_scheduler": schedule}

    def configure_callbacks(self) -> list[pl.Callback]:
        decay = self.config["optimizer"]["average_decay"]
        if not decay or self.trainer.state.fn != "fit" or optimizer.has_averaging(self.trainer):
            return []
        return [optimizer.weight_averaging(decay, self.trainer.strategy.root_device)]

    def on_train_epoch_start(self) -> None:
        # Dropout draws from here; seeding it each epoch lets a resumed run repeat an unbroken one.
        key = [self.config["seed"], self.current_epoch, self.global_rank]
        torch.manual_seed(int(np.random.SeedSequence(key).generate_state(1)[0]))

    def on_save_checkpoint(self, content: dict[str, Any]) -> None:
        info = replace(self.info, training={**self.info.training, "steps": self.global_step, **self._marks})
        content.update(checkpoint.describe(info, self.config["model"], self.learning))

    def on_load_checkpoint(self, content: dict[str, Any]) -> None:
        content["lr_schedulers"] = list(map(optimizer.for_this_budget, content.get("lr_schedulers", [])))
        is_fitting = self.trainer.state.fn == "fit"
        if self._data is not None or not is_fitting:  # with the weights come the subjects whom they have seen
            self.info = checkpoint.info_of(content, Path(self.trainer.ckpt_path or "the checkpoint"))
        if self._data is not None:
            self._data.serve(self, learning=is_fitting)
