"""What happens between a run's steps: checkpoints, curves and progress."""

import io
import logging
import math
import signal
import sys
import threading
import time
import warnings
from pathlib import Path
from typing import Any

import pandas as pd
import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import Checkpoint, RichProgressBar, StochasticWeightAveraging
from pytorch_lightning.plugins.io import TorchCheckpointIO

from bp_unet.checkpoint import read_checkpoint, write_checkpoint
from bp_unet.training import messages
from bp_unet.training.fitting.validation import SCORE
from bp_unet.training.runs import run_folder
from data_prep.errors import InputError

LIGHTNING_PACKAGES = ("pytorch_lightning", "lightning_fabric")


class AtomicCheckpoints(TorchCheckpointIO):
    """A kill leaves the earlier file whole, and reading runs no code."""

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        _refuse_objects([checkpoint.get("callbacks"), checkpoint.get("lr_schedulers")])
        write_checkpoint(checkpoint, Path(path))

    def load_checkpoint(self, path: Any, *_: Any, **__: Any) -> dict[str, Any]:
        return read_checkpoint(Path(path))


def _refuse_objects(state: object) -> None:
    """Say so after the first epoch, and not after the last, if the checkpoint could never be read again."""
    packed = io.BytesIO()
    torch.save(state, packed)
    packed.seek(0)
    if objects := torch.serialization.get_unsafe_globals_in_checkpoint(packed):
        raise InputError(
            f"the state_dict of a callback or the scheduler holds a {min(objects)}, which only running code "
            "could load. Keep only tensors, numbers, text, lists and dicts in it."
        )


class EpochRecord(Checkpoint):
    """After each epoch, write the checkpoint if it is the best, the curves, and last the resume point.

    An epoch has a score only if its final weights were validated. Until one has, the latest is the best.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.history: list[dict[str, float]] = []
        self.inherited = 0  # rows that came with `ckpt_path`. Their weights are not in this folder
        self._validated_step = -1
        self._started = 0.0

    def state_dict(self) -> dict[str, Any]:
        return {"history": self.history, "inherited": self.inherited}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.history, self.inherited = state_dict["history"], state_dict.get("inherited", 0)

    def on_train_start(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        self._started = time.perf_counter()

    def on_train_batch_end(self, trainer: pl.Trainer, *_: Any) -> None:
        if trainer.global_step == trainer.max_steps:
            trainer.should_stop = True  # which makes Lightning validate, though the epoch is not over

    def on_validation_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        self._validated_step = trainer.global_step

    def _new_row(self, trainer: pl.Trainer) -> dict[str, float]:
        figures = {name: float(value) for name, value in sorted(trainer.callback_metrics.items())}
        if self._validated_step != trainer.global_step:  # Lightning keeps those of an earlier validation
            figures = {name: value for name, value in figures.items() if not name.startswith("val_")}
        seconds, self._started = time.perf_counter() - self._started, time.perf_counter()
        return {"epoch": trainer.current_epoch, "step": trainer.global_step, **figures, "seconds": seconds}

    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        row = self._new_row(trainer)
        rivals = [earlier[SCORE] for earlier in self.history[self.inherited :] if SCORE in earlier]
        is_best = all(row.get(SCORE, math.inf) < score for score in rivals)
        self.history.append(row)
        if trainer.strategy.broadcast(is_best):
            # Not weights_only, with which Lightning saves the raw weights in place of the averaged ones.
            trainer.save_checkpoint(self.folder / run_folder.BEST, weights_only=False)
        if trainer.is_global_zero:
            curves = pd.DataFrame(self.history).to_csv(index=False, float_format="%.6g", lineterminator="\n")
            run_folder.write_text(self.folder / run_folder.CURVES, curves)
        trainer.save_checkpoint(self.folder / run_folder.LAST, weights_only=False)

    def on_train_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        callbacks = trainer.callbacks  # type: ignore[attr-defined]
        if any(isinstance(callback, StochasticWeightAveraging) for callback in callbacks):
            for name in (run_folder.BEST, run_folder.LAST):  # its average exists only now
                trainer.save_checkpoint(self.folder / name, weights_only=False)


def silence_lightning() -> None:
    """Hide its banners and tips, but not the report of a profiler that the user asked for."""
    for name in LIGHTNING_PACKAGES:
        logging.getLogger(name).setLevel(logging.ERROR)
        warnings.filterwarnings("ignore", module=name)
    logging.getLogger("pytorch_lightning.profilers").setLevel(logging.INFO)


class OwnProcess(pl.Callback):
    """Keeps Lightning from talking over the run, and from taking over SIGTERM, in each process of a fit."""

    def __reduce__(self) -> tuple[Any, ...]:
        return OwnProcess, ()  # so that __init__ runs again in each process that DDP starts

    def __init__(self) -> None:
        silence_lightning()
        self._on_sigterm = signal.getsignal(signal.SIGTERM)

    def on_train_start(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        # Lightning's handler ends the process with status 0, and under DDP waits for the other ranks.
        if self._on_sigterm is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, self._on_sigterm)


class ResumeAtNextEpoch(pl.Callback):
    """With max_steps, Lightning resumes inside the saved epoch, and spends one of max_epochs on ending it.

    last.ckpt is always written between epochs, so max_steps is hidden while the loops are restored.
    """

    def on_fit_start(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        self._max_steps = trainer.max_steps
        if trainer.ckpt_path is not None:
            trainer.fit_loop.epoch_loop.max_steps = -1

    def on_train_start(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        trainer.fit_loop.epoch_loop.max_steps = self._max_steps


class _EpochLines(pl.Callback):
    """Progress for a log file, where a bar would be noise."""

    def __init__(self) -> None:
        self._scores = ""

    def on_validation_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        scores = trainer.callback_metrics
        self._scores = f"  val score {scores[SCORE]:.3f}"
        if scores["val_wave_r"].isfinite():  # cuff readings have no wave
            self._scores += f"  wave r {scores['val_wave_r']:.3f}"

    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        if trainer.is_global_zero and (loss := trainer.callback_metrics.get("train_loss")) is not None:
            of_all = f"/{trainer.max_epochs}" if trainer.max_epochs != -1 else ""
            messages.progress(f"epoch {trainer.current_epoch + 1}{of_all}  loss {loss:.3f}{self._scores}")
        self._scores = ""


class _Bar(RichProgressBar):
    def get_metrics(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> dict[str, Any]:
        scores = trainer.callback_metrics
        return {name: float(scores[name]) for name in ("train_loss", SCORE) if name in scores}


def progress() -> pl.Callback:
    return _Bar() if sys.stdout.isatty() else _EpochLines()
