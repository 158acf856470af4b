"""The LightningModule for every network."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from torch import Tensor

from bp_unet import checkpoint
from bp_unet.model_info import PRESSURES, ModelInfo
from bp_unet.models.front_end import standardise
from bp_unet.models.wave_network import WaveNetwork
from bp_unet.training.losses import WaveLoss
from data_prep.errors import InputError
from data_prep.signals.pressure import window_pressures

SCORE = "val_score"  # MAE over the naive answer's, averaged by subject and over SBP, DBP and MAP
EXAMPLE_WAVES = 4


def rate_factor(schedule: str, warmup: float, step: int, steps: int) -> float:
    """The share of the full learning rate to use at `step` of `steps`."""
    done = min(step / steps, 1.0)
    factor = {
        "constant": 1.0,
        "cosine": 0.5 * (1 + math.cos(math.pi * done)),
        "step": 0.1 ** ((done >= 0.6) + (done >= 0.85)),
    }[schedule]
    return factor * min(1.0, (step + 1) / max(warmup * steps, 1.0))


class WaveModule(pl.LightningModule):
    def __init__(
        self, network: WaveNetwork, info: ModelInfo, config: dict[str, Any], val_subjects: int
    ) -> None:
        super().__init__()
        self.network, self.info, self.config, self.val_subjects = network, info, config, val_subjects
        self.loss = WaveLoss(**config["loss"])
        self.examples = np.empty((2, 0, 0))  # estimated and reference waves of the last validation

    def training_step(self, batch: dict[str, Tensor], _: int) -> Tensor:
        abp = batch.pop("abp")
        loss = self.loss(self.network.waves(**batch), abp)
        if not torch.isfinite(loss):
            raise InputError(
                f"the loss became {loss.item()} at step {self.global_step}, so training stopped. "
                "Lower optimizer.lr, or use trainer.precision=32-true."
            )
        self.log("train_loss", loss, on_step=False, on_epoch=True, batch_size=len(abp), sync_dist=True)
        return loss

    def on_validation_epoch_start(self) -> None:
        if self.trainer.world_size > 1:
            # Each rank has its own batch-norm statistics, and it is rank 0's that are saved.
            for buffer in self.network.buffers():
                torch.distributed.broadcast(buffer, 0)
        # A row a subject: windows, three model errors, three naive errors, wave r.
        self.sums = np.zeros((self.val_subjects, 8))

    def _pressures(self, wave: Tensor) -> np.ndarray:
        rows = wave[:, 0].float().cpu().numpy()
        beat_wise = window_pressures(rows, self.info.fs, self.info.map_method)[:, :3]
        # A wave with no beat must cost something, or a flat line would score best.
        return np.where(np.isnan(beat_wise), rows.mean(1, keepdims=True), beat_wise)

    def validation_step(self, batch: dict[str, Tensor], index: int) -> None:
        abp = batch.pop("abp")
        subject, naive = (batch.pop(name).cpu().numpy() for name in ("subject", "naive"))
        if not len(abp):
            return
        wave = self.network(**batch).float()
        reference = self._pressures(abp)
        errors = np.abs(self._pressures(wave) - reference), np.abs(naive - reference)
        r = (standardise(wave) * standardise(abp)).mean(-1).cpu().numpy()
        np.add.at(self.sums, subject, np.hstack([np.ones_like(r), *errors, r]))
        if index == 0:
            self.examples = torch.stack([wave, abp])[:, :: -(-len(abp) // EXAMPLE_WAVES), 0].cpu().numpy()

    def on_validation_epoch_end(self) -> None:
        sums = torch.as_tensor(self.sums, dtype=torch.float32, device=self.device)
        sums = self.trainer.strategy.reduce(sums, reduce_op="sum")
        sums = sums[sums[:, 0] > 0]
        means = (sums[:, 1:] / sums[:, :1]).mean(0)
        scores = {f"val_{name}_mae": value for name, value in zip(PRESSURES, means, strict=False)}
        self.log_dict({**scores, "val_wave_r": means[6], SCORE: (means[:3] / means[3:6]).mean()})

    def configure_optimizers(self) -> Any:
        settings, steps = self.config["optimizer"], int(self.trainer.estimated_stepping_batches)
        parameters = list(self.network.parameters())
        groups = [
            {"params": [p for p in parameters if p.ndim > 1], "weight_decay": settings["weight_decay"]},
            {"params": [p for p in parameters if p.ndim <= 1], "weight_decay": 0.0},
        ]
        optimizer = torch.optim.AdamW(groups, lr=settings["lr"], foreach=True)
        scheduler = torch.optim.lr_scheduler.LambdaLR(
            optimizer, lambda step: rate_factor(settings["schedule"], settings["warmup"], step, steps)
        )
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": scheduler, "interval": "step"}}

    def on_train_epoch_start(self) -> None:
        # Dropout draws from here; seeding it each epoch lets a resumed run repeat an unbroken one.
        key = [self.config["seed"], self.current_epoch, self.global_rank]
        torch.manual_seed(int(np.random.SeedSequence(key).generate_state(1)[0]))

    def on_save_checkpoint(self, content: dict[str, Any]) -> None:
        info = replace(self.info, training={**self.info.training, "steps": self.global_step})
        content.update(checkpoint.describe(info, self.config["model"]))
