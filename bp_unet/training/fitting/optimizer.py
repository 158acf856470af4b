"""The optimiser, the schedule of its rate, and the moving average of the weights."""

import math
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import StochasticWeightAveraging, WeightAveraging
from torch import nn

from bp_unet.training.fitting.validation import SCORE
from bp_unet.training.settings import Config, parts

STEP_DROPS = (0.6, 0.85)  # shares of all steps, after each of which the `step` schedule takes a tenth


def rate_factor(schedule: str, warmup: float, step: int, steps: int) -> float:
    """The share of the full learning rate to use at `step` of `steps`."""
    done = min(step / steps, 1.0)
    factor = {
        "constant": 1.0,
        "cosine": 0.5 * (1 + math.cos(math.pi * done)),
        "step": 0.1 ** sum(done >= drop for drop in STEP_DROPS),
    }[schedule]
    return factor * min(1.0, (step + 1) / max(warmup * steps, 1.0))


def build_optimizer(settings: Config, module: nn.Module) -> torch.optim.Optimizer:
    """Biases and the scales of normalisation, which have one axis, get no weight decay."""
    weights: list[Any] = list(module.parameters())
    accepted = parts.named_arguments(parts.class_of("optimizer", settings))
    if "weight_decay" in accepted:
        weights = [
            {"params": [weight for weight in weights if weight.ndim > 1]},
            {"params": [weight for weight in weights if weight.ndim <= 1], "weight_decay": 0.0},
        ]
    if "foreach" in accepted and not settings.get("fused"):
        settings = {"foreach": True} | settings  # quicker for many small layers, and on a CPU not the default
    return parts.build("optimizer", settings, params=weights)


def build_scheduler(config: Config, optimizer: torch.optim.Optimizer, steps: int) -> dict[str, Any]:
    """Lightning's `lr_scheduler` entry, for a fit of `steps` steps."""
    settings = config["scheduler"]
    if not settings:
        schedule, warmup = config["optimizer"]["schedule"], config["optimizer"]["warmup"]
        ours = torch.optim.lr_scheduler.LambdaLR(
            optimizer, lambda step: rate_factor(schedule, warmup, step, max(steps, 1))
        )
        return {"scheduler": ours, "interval": "step"}
    counts_steps = "total_steps" in parts.named_arguments(parts.class_of("scheduler", settings))
    if counts_steps and "epochs" not in settings:
        settings = {"total_steps": steps} | settings
    return {
        "scheduler": parts.build("scheduler", settings, optimizer=optimizer),
        "interval": settings.get("interval", "step" if counts_steps else "epoch"),
        "monitor": settings.get("monitor", SCORE),
    }


def for_this_budget(state: dict[str, Any]) -> dict[str, Any]:
    """A scheduler's saved state, without its plan if that was made for the earlier number of steps."""
    return {"last_epoch": state["last_epoch"]} if "total_steps" in state else state


class MovingAverage:
    """An exponential average that starts short, so that early random weights soon leave it."""

    def __init__(self, decay: float) -> None:
        self.decay = decay

    @torch.no_grad()
    def __call__(
        self, averages: list[torch.Tensor], currents: list[torch.Tensor], count: torch.Tensor
    ) -> None:
        if averages[0].is_floating_point():
            torch._foreach_lerp_(averages, currents, max(1 - self.decay, 9 / (int(count) + 10)))


def weight_averaging(decay: float, device: torch.device) -> WeightAveraging:
    """The average is kept on the network's own device, so that no step copies weights to the CPU."""
    return WeightAveraging(device=device, multi_avg_fn=MovingAverage(decay))


def has_averaging(trainer: pl.Trainer) -> bool:
    callbacks = trainer.callbacks  # type: ignore[attr-defined]
    return any(isinstance(callback, WeightAveraging | StochasticWeightAveraging) for callback in callbacks)
