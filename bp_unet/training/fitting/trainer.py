"""A run's Lightning Trainer."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pytorch_lightning as pl
from hydra.errors import HydraException
from hydra.utils import instantiate
from lightning_fabric.utilities.exceptions import MisconfigurationException
from pytorch_lightning.callbacks import EarlyStopping, ProgressBar
from pytorch_lightning.loggers import Logger

from bp_unet.training.fitting import callbacks, machine
from bp_unet.training.fitting.run_log import ExampleWaves
from bp_unet.training.fitting.validation import SCORE
from bp_unet.training.settings import Config, parts
from bp_unet.training.settings.tree import escaped
from data_prep.errors import InputError

# Where a run differs from Lightning's defaults. The trainer's settings can change each of them back.
_QUIETER = {"enable_model_summary": False, "num_sanity_val_steps": 0}


@contextmanager
def lightning_silenced() -> Iterator[None]:
    """For this block only, since a notebook may go on to use Lightning itself."""
    levels = {name: logging.getLogger(name).level for name in callbacks.LIGHTNING_PACKAGES}
    try:
        with warnings.catch_warnings():
            callbacks.silence_lightning()
            yield
    finally:
        for name, level in levels.items():
            logging.getLogger(name).setLevel(level)


def _callbacks(config: Config, folder: Path) -> list[pl.Callback]:
    named = {name: part for name, part in config["callbacks"].items() if part is not None}
    users = [parts.build(f"callbacks.{name}", part) for name, part in named.items()]
    chosen = [callbacks.OwnProcess(), callbacks.ResumeAtNextEpoch(), ExampleWaves(), *users]
    if config["trainer"].get("enable_progress_bar", True) and not _has_bar(users):
        chosen.append(callbacks.progress())
    # Lightning allows one EarlyStopping for each figure, so a user's own for the score replaces ours.
    own_stop = any(isinstance(each, EarlyStopping) and each.monitor == SCORE for each in users)
    if config["patience"] and not own_stop:
        chosen.append(EarlyStopping(SCORE, patience=config["patience"], check_on_train_epoch_end=False))
    return [*chosen, callbacks.EpochRecord(folder)]


def _has_bar(chosen: list[pl.Callback]) -> bool:
    return any(isinstance(callback, ProgressBar) for callback in chosen)


def build_trainer(config: Config, folder: Path, logger: Logger | bool = False) -> pl.Trainer:
    chosen = _callbacks(config, folder)
    try:
        # A strategy or a profiler may be given by its `_target_` too.
        arguments = _QUIETER | instantiate(escaped(config["trainer"]), _convert_="all")
        placed = machine.placement(arguments)
        arguments |= {"strategy": placed["strategy"], "enable_progress_bar": _has_bar(chosen)}
        return pl.Trainer(
            **arguments,
            callbacks=chosen,
            plugins=[callbacks.AtomicCheckpoints(), *placed["plugins"]],
            default_root_dir=folder,
            logger=logger,
            use_distributed_sampler=False,
        )
    except InputError:
        raise
    except (
        MisconfigurationException,
        HydraException,
        TypeError,
        ValueError,
        RuntimeError,
        ImportError,
    ) as error:
        why = " ".join(str(error).split())
        raise InputError(f"the trainer settings cannot be used here: {why}") from error
