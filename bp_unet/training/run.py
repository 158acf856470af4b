"""One training run, from settings to a finished folder."""

import hashlib
import json
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from bp_unet import checkpoint
from bp_unet.inference.predictor import Predictor
from bp_unet.model_info import ModelInfo
from bp_unet.provenance import describe_training
from bp_unet.scoring.intervals import fit_intervals
from bp_unet.training import fit, networks, run_folder
from bp_unet.training.datamodule import WaveData
from bp_unet.training.module import WaveModule
from bp_unet.training.partition import Partition, fold_count, partition
from bp_unet.training.scores import score_windows
from bp_unet.training.settings import flatten
from data_prep.dataset.reader import Dataset
from data_prep.errors import InputError

RESULT_FORMAT_VERSION = 1


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]


def _describe(
    config: dict[str, Any], dataset: Dataset, parts: Partition, parent: ModelInfo | None
) -> ModelInfo:
    training: dict[str, Any] = {"seed": config["seed"]}
    if parts.held_out is not None:
        data = config["data"]
        but_fold = {
            key: value
            for key, value in flatten(config).items()
            if key != "data.fold" and not key.startswith(run_folder.FREE_TO_CHANGE)
        }
        fold = {"index": data["fold"], "count": fold_count(data), "seed": data["fold_seed"]}
        training["fold"] = {**fold, "group": _digest(but_fold)}
    return ModelInfo(
        name=config["model"]["name"],
        fs=dataset.fs,
        window_samples=dataset.window_samples,
        ppg_filter=dataset.ppg_filter,
        map_method=dataset.map_method,
        simulated=dataset.simulated or bool(parent and parent.simulated),
        provenance=describe_training(dataset, parts.train, parts.val, parent.provenance if parent else None),
        training=training,
    )


def _train_classic(
    config: dict[str, Any], dataset: Dataset, parts: Partition, folder: Path, begin: Callable[[], bool]
) -> Predictor:
    from bp_unet.classic.fit import fit_classic
    from bp_unet.classic.store import load_classic, save_classic

    if config["init_from"]:
        raise InputError(f"init_from is for networks; {config['model']['name']} is fitted from scratch.")
    info, started = _describe(config, dataset, parts, None), time.perf_counter()
    begin()
    fit_classic(config["model"], dataset, parts.train, info, folder, config["seed"])
    estimator = load_classic(folder / run_folder.CLASSIC)
    estimator.info.training["seconds"] = round(time.perf_counter() - started, 1)
    estimator.info.intervals = fit_intervals(Predictor(estimator), dataset, parts.val)
    save_classic(estimator, folder / run_folder.CLASSIC)
    return Predictor(estimator)


def _train_network(
    config: dict[str, Any], dataset: Dataset, parts: Partition, folder: Path, begin: Callable[[], bool]
) -> Predictor | None:
    model = config["model"]
    network = networks.new_network(config)
    parent = networks.inherit_weights(network, config) if config["init_from"] else None
    info = replace(
        _describe(config, dataset, parts, parent),
        kind="calibrated" if network.readings else "wave",
        readings=network.readings,
        window_samples=model["window_samples"],
        channels=["ppg", "ecg"] if model["ecg"] else ["ppg"],
        parameters=sum(p.numel() for p in network.parameters()),
    )
    data = WaveData(dataset, parts, info, config)
    trainer = fit.build_trainer(config, folder)
    fit.fit_network(
        trainer, WaveModule(network, info, config, data.val_subjects), data, folder, resume=begin()
    )
    if fit.launched_rank():
        return None  # rank 0 finishes the run

    curves = pd.read_csv(folder / run_folder.CURVES)
    windows = int(curves.step.iloc[-1]) * config["data"]["batch_size"] * trainer.world_size
    budget = {"epochs": len(curves), "windows": windows, "seconds": round(float(curves.seconds.sum()), 1)}

    def finished(name: str) -> checkpoint.TorchNetwork:
        weights, saved = checkpoint.load_network(folder / name, model["network"]["_target_"])
        saved.training.update(budget)
        backend = checkpoint.TorchNetwork(weights, saved)
        saved.intervals = fit_intervals(Predictor(backend), dataset, parts.val)
        return backend

    best, last = finished(run_folder.BEST), folder / run_folder.LAST
    checkpoint.save_network(best.module, best.info, model, folder / run_folder.BEST)
    same = best.info.training["steps"] == curves.step.iloc[-1]
    last_info = best.info if same else finished(run_folder.LAST).info
    checkpoint.write_checkpoint(
        checkpoint.read_checkpoint(last) | checkpoint.describe(last_info, model), last
    )
    return Predictor(best)


def train(config: dict[str, Any], folder: Path, reuse: bool = False) -> dict[str, Any] | None:
    """Train, or resume, and give result.json's content. With `reuse`, a finished run is no error."""
    dataset = Dataset(Path(config["data"]["path"]))
    config = {**config, "data_digest": _digest(dataset.manifest)}
    resuming = run_folder.holds_this_run(folder, config)
    if resuming and (result := run_folder.read_result(folder)):
        if reuse:
            return result
        raise InputError(
            f"{folder} already holds this run, finished. Choose another out=, or add overwrite=true."
        )
    dataset.verify()
    parts = partition(dataset, config["data"])
    begun = False

    def begin() -> bool:
        """Called once the settings have proved usable, so that a mistake costs no earlier run."""
        nonlocal begun
        begun = not resuming and not fit.launched_rank()
        if begun:
            run_folder.start(folder, config)
        return resuming

    try:
        method = _train_classic if config["model"].get("classic") else _train_network
        predictor = method(config, dataset, parts, folder, begin)
    except InputError:
        if begun and not (folder / run_folder.LAST).exists():  # nothing to resume, so leave nothing
            run_folder.clear(folder)
            if not any(folder.iterdir()):
                folder.rmdir()
        raise
    if predictor is None:
        return None

    info = predictor.info
    scored = parts.val if parts.held_out is None else parts.held_out
    result = {
        "format_version": RESULT_FORMAT_VERSION,
        "model": info.name,
        "parameters": info.parameters,
        "simulated": info.simulated,
        "leaky": dataset.split_by != "subject",
        "training": info.training,
        "scored_on": "val" if parts.held_out is None else "fold",
        **score_windows(predictor, dataset, scored, config["data"]["max_val_windows"]),
    }
    (folder / run_folder.FAILURE).unlink(missing_ok=True)
    run_folder.write_text(folder / run_folder.RESULT, json.dumps(result, indent=1))
    return result
