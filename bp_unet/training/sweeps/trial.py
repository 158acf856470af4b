"""One trial of a sweep. A launcher may run it in another process, or on another machine."""

import math
import sys
import traceback
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from bp_unet.training import messages
from bp_unet.training.runs import run_folder
from bp_unet.training.runs.ranks import is_first_process
from bp_unet.training.runs.task import train_task
from bp_unet.training.settings.application import USER_FOLDER
from bp_unet.training.settings.overrides import key_of, typed_overrides
from data_prep.errors import InputError

TRIAL = ".trial.txt"  # marks a trial's folder, and lists its overrides


def trial_folders(sweep: Path) -> list[Path]:
    """In the order of their numbers. hydra.sweep.subdir may have put them deeper."""
    return sorted((path.parent for path in sweep.rglob(TRIAL)), key=lambda path: (len(str(path)), path))


def trial_overrides(trial: Path) -> list[str]:
    return (trial / TRIAL).read_text("utf-8").splitlines()


def run_trial(composed: DictConfig) -> float:
    """The trial's score. A failure is recorded in its folder and scores infinity, so the sweep goes on."""
    hydra = HydraConfig.get()
    folder, number = Path(hydra.runtime.output_dir), hydra.job.num
    overrides = [word for word in typed_overrides(hydra) if key_of(word) not in ("out", "overwrite")]
    # A launcher's worker is a new process, which must find a user's modules where the first one did.
    users = [source.path for source in hydra.runtime.config_sources if source.provider == USER_FOLDER]
    sys.path += [path for path in users if path not in sys.path]
    try:
        if is_first_process():
            messages.progress(f"trial {number}: {' '.join(overrides)}")
            run_folder.write_text(folder / TRIAL, "\n".join(overrides))
        result = train_task(composed, folder, reuse=True)
    except Exception as error:
        detail = "" if isinstance(error, InputError) else traceback.format_exc()
        run_folder.write_text(folder / run_folder.FAILURE, f"{' '.join(str(error).split())}\n{detail}")
        messages.progress(f"trial {number} failed: {error}")
        return math.inf
    if result is not None:  # it may have been finished before a command that was refused
        (folder / run_folder.FAILURE).unlink(missing_ok=True)
    return math.inf if result is None or result["score"] is None else result["score"]
