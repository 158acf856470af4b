"""A run's Lightning logger, from its settings to its final scores."""

import csv
from pathlib import Path
from typing import Any

import numpy as np
import pytorch_lightning as pl
from pytorch_lightning.loggers import CSVLogger, Logger, TensorBoardLogger, WandbLogger
from pytorch_lightning.loggers.logger import DummyLogger

from bp_unet.training.runs.outcome import SCORES
from bp_unet.training.runs.ranks import is_first_process
from bp_unet.training.settings import Config, parts, shipped
from data_prep.errors import InputError


def _last_wandb_id(save_dir: Path) -> str | None:
    """W&B names each session's folder [offline-]run-DATE_TIME-ID."""
    sessions = []
    for path in save_dir.glob("wandb/*run-*"):
        started, _, run_id = path.name.partition("run-")[2].partition("-")
        sessions.append((started, path.stat().st_mtime_ns, run_id))  # two may start in the same second
    return max(sessions)[2] if sessions else None


def _wandb_arguments(settings: Config, folder: Path, resuming: bool) -> Config:
    ours: Config = {
        "name": "/".join(folder.resolve().parts[-2:]),
        "settings": {"silent": True, "console": "off"},
    }
    if resuming and "version" not in settings:
        ours["id"] = _last_wandb_id(Path(settings["save_dir"]))
    if settings.get("offline") and not settings.get("log_model"):
        # Lightning's `offline` sets WANDB_MODE for good, and so for the next run of this process too.
        return ours | settings | {"offline": False, "mode": "offline"}
    return ours | settings


def _build_logger(settings: Config, folder: Path, resuming: bool) -> Logger:
    if "_target_" not in settings:
        return DummyLogger()  # not none, since callbacks such as LearningRateMonitor refuse to run without
    target, settings = parts.class_of("logger", settings), dict(settings)
    if settings.get("name") in list(shipped.choices("logger")):
        del settings["name"]  # it chose the class, and is no name for the run
    if "save_dir" in parts.named_arguments(target):
        settings.setdefault("save_dir", str(folder))
    if issubclass(target, WandbLogger):
        settings = _wandb_arguments(settings, folder, resuming)
    return parts.build("logger", settings)


def _adopt_columns(logger: CSVLogger) -> None:
    """Tell the logger of the columns that a process of DDP wrote, or it fails on adding its own."""
    path = Path(logger.experiment.metrics_file_path)
    if path.exists():
        with path.open(newline="") as file:
            logger.experiment.metrics_keys = next(csv.reader(file))


class RunLog:
    """Building it only checks the settings. Nothing is written or sent before `connect`."""

    def __init__(self, config: Config, folder: Path, resuming: bool) -> None:
        self.config = config
        self.logger = _build_logger(config["logger"], folder, resuming)
        self._has_started = False
        self._wandb_run: Any = None

    def __enter__(self) -> "RunLog":
        return self

    def connect(self) -> None:
        """Open the W&B run, if that is the logger."""
        if not (is_first_process() and isinstance(self.logger, WandbLogger)):
            return
        import wandb

        users_own = wandb.run  # Lightning logs into a run that is already open, and it is theirs to finish
        try:
            run = self.logger.experiment
        except (wandb.Error, TypeError, ValueError) as error:
            raise InputError(
                f"W&B did not start ({' '.join(str(error).split())}). Check the logger's settings, run "
                "`wandb login`, or add logger.offline=true."
            ) from error
        self._wandb_run = None if users_own else run

    def start(self) -> None:
        if is_first_process():
            self._has_started = True
            self.logger.log_hyperparams(self.config)

    def final_scores(self, result: dict[str, Any]) -> None:
        scores = {f"final_{name}": result[name] for name in SCORES if result[name] is not None}
        if isinstance(self.logger, CSVLogger):
            _adopt_columns(self.logger)
        self.logger.log_metrics(scores, result["training"].get("steps", 0))

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if self._has_started:
            self.logger.finalize("failed" if failure else "success")
        if self._wandb_run is not None:  # left open, it would swallow the next trial of a sweep
            self._wandb_run.finish(1 if failure else 0)


def _wave_figure(examples: np.ndarray, simulated: bool) -> Any:
    from matplotlib.figure import Figure

    estimates, references = examples
    figure = Figure(figsize=(9, 1.8 * len(estimates)), layout="constrained")
    panels = figure.subplots(len(estimates), squeeze=False)[:, 0]
    for axes, estimate, reference in zip(panels, estimates, references, strict=True):
        axes.plot(reference, color="0.5", label="reference")
        axes.plot(estimate, label="estimate")
        axes.set_ylabel("mmHg")
    panels[0].legend(loc="upper right", ncols=2)
    panels[0].set_title("Validation waves" + (" (simulated data)" if simulated else ""))
    panels[-1].set_xlabel("sample")
    return figure


class ExampleWaves(pl.Callback):
    """A picture of a few validation waves, for the loggers that show pictures."""

    def on_validation_end(self, trainer: pl.Trainer, pl_module: Any) -> None:
        logger = trainer.logger
        if not (trainer.is_global_zero and isinstance(logger, WandbLogger | TensorBoardLogger)):
            return
        figure = _wave_figure(pl_module.validation.examples, pl_module.info.simulated)
        if isinstance(logger, WandbLogger):
            logger.log_image("waves", [figure], step=trainer.global_step)
        else:
            logger.experiment.add_figure("waves", figure, trainer.global_step, close=False)
