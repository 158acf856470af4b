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
from bp_unet.models.wave_network import WaveNetwork
from bp_unet.scoring.run_score import SCORE_SUMS, run_score, score_sums, wave_correlation, wave_estimates
from bp_unet.training.losses import WaveLoss
from data_prep.errors import InputError
from data_prep.signals.pressure import window_pressures

SCORE = "val_score"  # see bp_unet.scoring.run_score
# Logged for an epoch that answers no window, so that it ranks last. NaN would end training early.
NO_ANSWER_SCORE = 100.0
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
        self.sums = np.zeros((SCORE_SUMS, self.val_subjects))

    def validation_step(self, batch: dict[str, Tensor], index: int) -> None:
        abp = batch.pop("abp")
        subject, naive = (batch.pop(name).cpu().numpy() for name in ("subject", "naive"))
        if not len(abp):
            return
        wave, true_wave = (rows[:, 0].float().cpu().numpy() for rows in (self.network(**batch), abp))
        estimate = wave_estimates(wave, self.info.fs, self.info.map_method)
        reference = window_pressures(true_wave, self.info.fs, self.info.map_method)[:, :3]
        wave_r = wave_correlation(wave, true_wave)
        self.sums += score_sums(estimate, reference, naive, wave_r, subject, self.val_subjects)
        if index == 0:
            self.examples = np.stack([wave, true_wave])[:, :: math.ceil(len(wave) / EXAMPLE_WAVES)]

    def on_validation_epoch_end(self) -> None:
        sums = torch.as_tensor(self.sums, dtype=torch.float32, device=self.device)
        sums = self.trainer.strategy.reduce(sums, reduce_op="sum")
        scores = run_score(sums.cpu().numpy().astype(float))
        logged = {f"val_{name}_mae": scores[f"{name}_mae"] for name in PRESSURES}
        logged["val_wave_r"] = scores["wave_r"]
        logged[SCORE] = scores["score"] if math.isfinite(scores["score"]) else NO_ANSWER_SCORE
        self.log_dict(logged)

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
