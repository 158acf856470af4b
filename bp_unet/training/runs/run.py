"""One training run, from checked settings to a finished folder."""

import tempfile
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from bp_unet import checkpoint
from bp_unet.inference.predictor import Predictor
from bp_unet.scoring.intervals import fit_intervals
from bp_unet.training import messages
from bp_unet.training.fitting.failures import plain_failures
from bp_unet.training.fitting.fit import NetworkFit
from bp_unet.training.fitting.run_log import RunLog
from bp_unet.training.runs import run_folder
from bp_unet.training.runs.job import Fitted, TrainingJob, digest, new_job
from bp_unet.training.runs.ranks import is_first_process
from bp_unet.training.runs.run_folder import RunFolder
from bp_unet.training.runs.scores import score_estimates, score_windows
from bp_unet.training.settings import Config, parts
from bp_unet.training.settings.keys import DATA_DIGEST
from data_prep.dataset.format import sha256_of
from data_prep.dataset.reader import Dataset
from data_prep.errors import InputError

RESULT_FORMAT_VERSION = 1


@dataclass(frozen=True)
class _Trained:
    predictor: Predictor
    out_of_fold: pd.DataFrame | None = None


def _data_digest(config: Config, dataset: Dataset) -> str:
    """Stands for the content of the data set and of the fold table, wherever they lie."""
    table = config["data"]["fold_table"]
    if table is None:
        return digest(dataset.manifest)
    if not Path(table).is_file():
        raise InputError(f"data.fold_table={table}: no such file.")
    return digest([dataset.manifest, sha256_of(Path(table))])


def _continues_itself(config: Config, folder: Path) -> bool:
    last = folder / run_folder.LAST
    if not config["ckpt_path"] or config["overwrite"] or not last.exists():
        return False
    return Path(config["ckpt_path"]).resolve() in (folder.resolve(), last.resolve())


def _as_stored(config: Config, dataset: Dataset, folder: Path) -> Config:
    """The settings as the run's config.yaml will hold them."""
    replayed = config.get(DATA_DIGEST)
    config = config | {"out": str(folder), DATA_DIGEST: _data_digest(config, dataset)}
    if replayed not in (None, config[DATA_DIGEST]):
        messages.warn(f"{dataset.path} is not the data that these settings were first trained on.")
    if _continues_itself(config, folder):
        config["ckpt_path"] = None  # a run does that by itself
    return config


def _train_classic(job: TrainingJob, folder: Path, begin: Callable[[], None]) -> _Trained:
    from bp_unet.classic.fit import fit_classic
    from bp_unet.classic.store import load_classic, save_classic

    config, started = job.config, time.perf_counter()
    with tempfile.TemporaryDirectory() as scratch:
        fit_classic(
            config["model"], job.dataset, job.parts.train, job.describe(), Path(scratch), config["seed"]
        )
        estimator = load_classic(Path(scratch, run_folder.CLASSIC))
    estimator.info.training["seconds"] = round(time.perf_counter() - started, 1)
    estimator.info.intervals = fit_intervals(Predictor(estimator), job.dataset, job.parts.val)
    begin()
    save_classic(estimator, folder / run_folder.CLASSIC)
    return _Trained(Predictor(estimator))


def _train_by_recipe(job: TrainingJob, folder: Path, begin: Callable[[], None]) -> _Trained:
    recipe, started = parts.build("recipe", job.config["recipe"]), time.perf_counter()
    print(f"Training on the CPU, in 1 process, with {job.parts.train['identity'].nunique():,} subjects.")
    fitted: Fitted = recipe(job)
    fitted.info.training |= {"seconds": round(time.perf_counter() - started, 1), "finished": True}
    begin()
    checkpoint.save_network(fitted.network, fitted.info, fitted.model_config, folder / run_folder.BEST)
    return _Trained(Predictor(checkpoint.TorchNetwork(fitted.network, fitted.info)), fitted.out_of_fold)


def _train(job: TrainingJob, folder: RunFolder, log: RunLog) -> _Trained | None:
    """None in every process but the first, which finishes the run."""

    def begin() -> None:
        log.connect()  # first, since a failed login should cost no earlier run
        folder.begin()
        log.start()

    if job.config["model"].get("classic") or job.config["recipe"]:
        method = _train_by_recipe if job.config["recipe"] else _train_classic
        return method(job, folder.path, begin) if is_first_process() else None
    fit = NetworkFit(job, folder.path, folder.resuming, log.logger)
    begin()
    fit.run()
    return _Trained(fit.finish()) if is_first_process() else None


def _scores(job: TrainingJob, trained: _Trained) -> dict[str, Any]:
    most, divided = job.config["data"]["max_val_windows"], job.parts
    if divided.held_out is not None:
        return {"scored_on": "fold", **score_windows(trained.predictor, job.dataset, divided.held_out, most)}
    if trained.out_of_fold is not None:
        windows, provenance = divided.train.loc[trained.out_of_fold.index], trained.predictor.info.provenance
        return {"scored_on": "out_of_fold", **score_estimates(trained.out_of_fold, windows, provenance)}
    return {"scored_on": "val", **score_windows(trained.predictor, job.dataset, divided.val, most)}


def _result(job: TrainingJob, trained: _Trained) -> dict[str, Any]:
    info = trained.predictor.info
    return {
        "format_version": RESULT_FORMAT_VERSION,
        "model": info.name,
        "parameters": info.parameters,
        "simulated": info.simulated,
        "leaky": job.dataset.split_by != "subject",
        "training": info.training,
        **_scores(job, trained),
        "train_subjects": int(job.parts.train["identity"].nunique()),
    }


def _dry_run(config: Config, dataset: Dataset) -> None:
    """Lightning's fast_dev_run: a few steps, to see that nothing breaks. The run's folder is not touched."""
    if config["model"].get("classic") or config["recipe"]:
        raise InputError("trainer.fast_dev_run tries a Lightning fit, and this model is trained without one.")
    with tempfile.TemporaryDirectory() as scratch, plain_failures():
        folder = Path(scratch)
        log = RunLog(config, folder, resuming=False)
        NetworkFit(new_job(config, dataset), folder, resuming=False, logger=log.logger).run()
    print("trainer.fast_dev_run went through. No model was saved.")


def train_run(
    config: Config, path: Path, typed: Collection[str] = (), reuse: bool = False
) -> dict[str, Any] | None:
    """Train, or resume, and give result.json's content. With `reuse`, a finished run is no error."""
    dataset = Dataset(Path(config["data"]["path"]))
    if config["trainer"].get("fast_dev_run"):
        _dry_run(config, dataset)
        return None
    with run_folder.held(path):
        folder = RunFolder(path, _as_stored(config, dataset, path), typed)
        if finished := folder.result:
            if reuse:
                return finished
            raise InputError(
                f"{path} already holds this run, finished. Choose another out=, raise trainer.max_epochs to "
                "continue it, or add overwrite=true."
            )
        try:
            with plain_failures(path), RunLog(folder.config, path, folder.resuming) as log:
                job = new_job(folder.config, dataset)
                if (trained := _train(job, folder, log)) is None:
                    return None
                result = _result(job, trained)
                folder.finish(result)
                log.final_scores(result)
                return result
        except Exception as error:
            folder.give_up(error)
            raise
