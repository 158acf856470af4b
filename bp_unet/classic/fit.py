"""Fit a classic method on a data set's training windows."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bp_unet.classic import learners
from bp_unet.classic.arrival import ArrivalEstimator
from bp_unet.classic.estimator import ClassicEstimator
from bp_unet.classic.inputs import input_names, window_rows
from bp_unet.classic.reference_beats import pressures_at
from bp_unet.classic.regressors import Stage
from bp_unet.classic.settings import checked_settings, needs_ecg
from bp_unet.classic.store import FILE_NAME, save_classic
from bp_unet.model_info import PRESSURES, ModelInfo
from bp_unet.person_inputs import person_inputs, require_person_inputs
from bp_unet.provenance import with_map
from data_prep.dataset.reader import Dataset
from data_prep.dataset.selection import sample_evenly
from data_prep.errors import InputError
from data_prep.quality.published import beat_abnormality, out_of_range

MIN_ROWS = 10


def _arterial_labels(
    settings: dict[str, Any], dataset: Dataset, abp: np.ndarray, labels: np.ndarray, foot_s: np.ndarray | None
) -> np.ndarray:
    """`labels` as the method's paper takes them from ABP. Its checks apply here, and never when scoring."""
    fs = dataset.fs
    if foot_s is not None:
        labels = pressures_at(abp, fs, foot_s, dataset.map_method)
        foot = np.minimum(foot_s * fs, len(abp) - 1).astype(int)
        labels[out_of_range(abp, fs, "abp")[foot]] = np.nan
    elif settings["method"] == "pulse_features" and beat_abnormality(abp, fs)[0]:
        labels[:] = np.nan
    elif settings.get("labels") == "extremes":
        labels[:, :2] = abp.max(), abp.min()
    return labels


def _examples(
    settings: dict[str, Any], dataset: Dataset, windows: pd.DataFrame, info: ModelInfo
) -> tuple[np.ndarray, np.ndarray]:
    """The rows that the method makes of `windows`, and their pressures. A cuff reading labels every row."""
    references = with_map(windows)[list(PRESSURES)].to_numpy(float)
    people = person_inputs(dataset, windows, info.person)
    inputs, targets = [], []
    for window, reference, person in zip(windows.itertuples(), references, people, strict=True):
        stop = window.offset + dataset.window_samples
        ppg, ecg, abp = dataset.read(window.stretch, window.offset, stop, ("ppg", "ecg", "abp"))
        rows, foot_s = window_rows(settings, info, ppg, ecg, person)
        labels = np.tile(reference, (len(rows), 1))
        if window.reading < 0:
            labels = _arterial_labels(settings, dataset, abp, labels, foot_s)
        labelled = np.isfinite(labels).all(axis=1)
        inputs.append(rows[labelled])
        targets.append(labels[labelled])
    return np.concatenate(inputs), np.concatenate(targets)


def _fit_shared(
    settings: dict[str, Any], dataset: Dataset, train: pd.DataFrame, info: ModelInfo, seed: int
) -> ClassicEstimator:
    rng = np.random.default_rng(seed)
    windows = sample_evenly(train, settings["max_windows"], rng)
    x, y = _examples(settings, dataset, windows, info)
    if len(x) < MIN_ROWS:
        raise InputError(
            f"{info.name} found usable beats in too few of the {len(windows)} training windows of "
            f"{dataset.path}: {len(x)} examples, and it needs {MIN_ROWS}. Prepare more recordings, "
            "or longer ones."
        )
    if len(x) > settings.get("max_rows", len(x)):
        chosen = rng.choice(len(x), settings["max_rows"], replace=False)
        x, y = x[chosen], y[chosen]

    projections: list[Stage] = []
    if settings["method"] == "whole_beat":
        projections = [learners.principal_components(x, settings["variance"])]
    elif settings["method"] == "nine_features":
        projections = [learners.standardiser(x)]
    x = projections[0](x) if projections else x
    regressors, importances = learners.fit_regressors(x, y, settings, seed % 2**32)

    training = {**info.training, "windows": len(windows), "rows": len(x), "inputs": x.shape[1]}
    if importances is not None and not projections:
        names = input_names(settings)
        training["importances"] = {
            pressure: {names[at]: round(float(shares[at]), 4) for at in np.argsort(-shares, kind="stable")}
            for pressure, shares in zip(PRESSURES, importances, strict=True)
        }
    return ClassicEstimator(
        replace(info, kind="classic", training=training), settings, projections, regressors
    )


def fit_classic(
    model_config: dict[str, Any],
    dataset: Dataset,
    train: pd.DataFrame,
    info: ModelInfo,
    out: Path,
    seed: int,
) -> None:
    """Write `out`/model.skops. An arrival-time model has nothing to fit until it meets readings."""
    settings = checked_settings(model_config)
    train = train[train["stretch"] >= 0]
    info = replace(info, person=list(settings.get("person", ())))
    require_person_inputs(dataset, train, info.person)
    if needs_ecg(settings):
        info = replace(info, channels=["ppg", "ecg"])
        train = train[train["stretch"].isin(np.flatnonzero(dataset.stretches["has_ecg"]))]
        if train.empty:
            raise InputError(
                f"{info.name} needs ECG, and the training windows of {dataset.path} have none. Prepare "
                "recordings that have an ECG channel, or choose a model of PPG alone, such as forest_ppg."
            )
    if settings["method"] == "arrival_time":
        save_classic(ArrivalEstimator(replace(info, kind="personal"), settings), out / FILE_NAME)
    else:
        save_classic(_fit_shared(settings, dataset, train, info, seed), out / FILE_NAME)
