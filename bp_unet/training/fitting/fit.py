"""Fit one network with Lightning, and finish its checkpoints."""

import signal
from pathlib import Path
from typing import Any

import pandas as pd
from pytorch_lightning.loggers import Logger

from bp_unet import checkpoint
from bp_unet.inference.predictor import Predictor
from bp_unet.scoring.intervals import fit_intervals
from bp_unet.training.datamodule import WaveData
from bp_unet.training.fitting import continuing, machine
from bp_unet.training.fitting.trainer import build_trainer, lightning_silenced
from bp_unet.training.module import WaveModule
from bp_unet.training.runs import run_folder
from bp_unet.training.runs.fold_intervals import intervals_from_folds
from bp_unet.training.runs.job import TrainingJob
from bp_unet.training.runs.ranks import is_first_process
from data_prep.errors import InputError


class NetworkFit:
    """Building it tries every setting, and writes nothing."""

    def __init__(self, job: TrainingJob, folder: Path, resuming: bool, logger: Logger | bool = False) -> None:
        self.job, self.folder = job, folder
        self._resumes = resuming and (folder / run_folder.LAST).exists()
        borrows = job.config["ckpt_path"] and not self._resumes
        self._borrowed = continuing.resume_point(job.config) if borrows else None

        config = job.config
        if self._resumes or borrows:
            # A checkpoint brings its own weights and subjects, so the run's parent need not exist any more.
            config = config | {"init_from": None}
        self.module = WaveModule.of_run(config)
        self._warn_of_subjects_seen()
        self.data = WaveData.of_job(job)
        self.data.serve(self.module)
        self._given_intervals = self._intervals_from_folds()
        with lightning_silenced():
            self.trainer = build_trainer(job.config, folder, logger)
        if self.trainer.limit_train_batches == 0:
            raise InputError("trainer.limit_train_batches=0 leaves nothing to train on. Give 1 or more.")

    def _warn_of_subjects_seen(self) -> None:
        parts = self.job.parts
        if self._borrowed is None:  # the module's description is still that of `init_from`, if there is one
            scored = parts.val if parts.held_out is None else parts.held_out
            self.job.warn_of_subjects_seen(self.module.info, scored)
        elif parts.held_out is not None:  # a continued run has seen its val subjects as a matter of course
            parent = checkpoint.info_of(self._borrowed, Path(self.job.config["ckpt_path"]))
            self.job.warn_of_subjects_seen(parent, parts.held_out)

    def _intervals_from_folds(self) -> dict[str, Any] | None:
        """They need none of the new weights, so a wrong folder is found before training."""
        sweep = self.job.config["intervals_from"]
        if sweep is None or not is_first_process():
            return None
        return intervals_from_folds(Path(sweep), self.job.dataset, self.module.info)

    def _prepare_folder(self) -> None:
        if self._borrowed is not None:
            checkpoint.write_checkpoint(self._borrowed, self.folder / run_folder.LAST)
        elif self._resumes:  # a finished run that is given more epochs is unfinished again
            for path in (self.folder / run_folder.BEST, self.folder / run_folder.LAST):
                if path.exists():
                    _mark_unfinished(path)

    def run(self) -> None:
        """Leaves best.ckpt, last.ckpt and curves.csv in the folder."""
        if is_first_process():
            self._prepare_folder()
            machine.announce(self.trainer, self.module.info)
        start = self.folder / run_folder.LAST if self._resumes or self._borrowed else None
        try:
            with lightning_silenced():
                self.trainer.fit(self.module, self.data, ckpt_path=start)
        except SystemExit as stop:
            self._end_other_processes()
            if isinstance(stop.__context__, KeyboardInterrupt):  # which Lightning turns into status 1
                raise KeyboardInterrupt from None
            raise
        if is_first_process() and not (self.folder / run_folder.BEST).exists():
            raise InputError(
                "the trainer settings stopped training before its first step. Give a larger budget."
            )

    def _end_other_processes(self) -> None:
        if (launcher := self.trainer.strategy.launcher) is not None:
            launcher.kill(signal.SIGTERM)

    def _budget(self) -> dict[str, Any]:
        curves = pd.read_csv(self.folder / run_folder.CURVES)
        batches = int(curves.step.iloc[-1]) * self.trainer.accumulate_grad_batches * self.trainer.world_size
        return {
            "epochs": len(curves),
            "windows": batches * self.job.config["data"]["batch_size"],
            "seconds": round(float(curves.seconds.sum()), 1),
        }

    def _finished(self, name: str) -> checkpoint.TorchNetwork:
        named_by_user = self.job.config["model"]["network"]["_target_"]
        network, info = checkpoint.load_network(self.folder / name, named_by_user)
        info.training |= {**self._budget(), "finished": True}
        backend = checkpoint.TorchNetwork(network, info)
        info.intervals = self._given_intervals or fit_intervals(
            Predictor(backend), self.job.dataset, self.job.parts.val
        )
        return backend

    def finish(self) -> Predictor:
        """Give both checkpoints their intervals and budget, mark them finished, and load the best."""
        best, last_path = self._finished(run_folder.BEST), self.folder / run_folder.LAST
        last = checkpoint.read_checkpoint(last_path)
        last_is_best = last["global_step"] == best.info.training["steps"]
        last_info = best.info if last_is_best else self._finished(run_folder.LAST).info
        model, learning = self.job.config["model"], self.module.learning
        checkpoint.save_network(best.module, best.info, model, self.folder / run_folder.BEST, learning)
        checkpoint.write_checkpoint(checkpoint.with_info(last, last_info), last_path)
        return Predictor(best)


def _mark_unfinished(path: Path) -> None:
    content = checkpoint.read_checkpoint(path)
    info = checkpoint.info_of(content, path)
    if info.is_finished:
        info.training["finished"] = False
        checkpoint.write_checkpoint(checkpoint.with_info(content, info), path)
