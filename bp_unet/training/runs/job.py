"""What one run has to work with, and the description that its model will carry."""

import hashlib
import json
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from bp_unet.model_info import ModelInfo
from bp_unet.models.wave_network import WaveNetwork
from bp_unet.provenance import describe_training, is_intact, seen_subjects
from bp_unet.scoring.cuff_labels import is_cuff_labelled
from bp_unet.training import messages
from bp_unet.training.runs.partition import Partition, partition
from bp_unet.training.runs.subject_share import with_subject_share
from bp_unet.training.settings import Config, flatten
from bp_unet.training.settings.rules import FREE_TO_CHANGE
from bp_unet.training.settings.shipped import ADDED_SINCE_1_0
from bp_unet.training.settings.tree import is_under
from data_prep.dataset.reader import Dataset


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]


def _fold_group(config: Config) -> str:
    """The same for every fold of one cross-validation, so that `evaluate` can pool them."""
    # Later settings at their neutral values are left out, so that folds begun under release 1.0 still match.
    as_in_1_0 = flatten(ADDED_SINCE_1_0).items()
    ignored = (*FREE_TO_CHANGE, "data.fold")
    settings = [item for item in flatten(config).items() if item not in as_in_1_0]
    return digest({key: value for key, value in settings if not is_under(key, ignored)})


def _learnt_from(train: pd.DataFrame, sensor: str | None) -> dict[str, Any]:
    """Of this run alone, since it is on these people and sensors that the model's errors were measured."""
    by_cuff = is_cuff_labelled(train)
    reference = "cuff" if by_cuff.all() else "both" if by_cuff.any() else "arterial"
    cohorts = sorted(map(str, train["cohort"].unique()))
    return {"reference": reference, "cohorts": cohorts, "sensor": sensor or ""}


def _learnt_from_strangers(info: ModelInfo) -> bool:
    """Whether it, or an ancestor, was fitted on a user's own batches, whose subjects nobody recorded."""
    if info.provenance:
        return info.provenance.get("partial", False)
    return "steps" in info.training  # a new network has no provenance either, but has taken no step


@dataclass(frozen=True)
class TrainingJob:
    config: Config
    dataset: Dataset
    parts: Partition

    def describe(self, parent: ModelInfo | None = None) -> ModelInfo:
        """`parent` is the model that this one starts from. Its subjects count as seen too."""
        config, dataset, parts = self.config, self.dataset, self.parts
        training: dict[str, Any] = {"seed": config["seed"]}
        if parts.fold is not None:
            training["fold"] = {**parts.fold, "group": _fold_group(config)}
        provenance = describe_training(dataset, parts.train, parts.val, parent.provenance if parent else None)
        if parent and _learnt_from_strangers(parent):
            provenance["partial"] = True
        return ModelInfo(
            name=config["model"]["name"],
            fs=dataset.fs,
            window_samples=dataset.window_samples,
            ppg_filter=dataset.ppg_filter,
            map_method=dataset.map_method,
            simulated=dataset.simulated or bool(parent and parent.simulated),
            provenance=provenance,
            training=training,
            learnt_from=_learnt_from(parts.train, config["data"]["sensor"]),
        )

    def warn_of_subjects_seen(self, parent: ModelInfo, scored: pd.DataFrame) -> None:
        """Keeping the windows `scored` out of this run cannot make `parent` forget their subjects."""
        if not is_intact(parent.provenance):
            return
        identities = scored["identity"].unique()
        if seen := seen_subjects(parent.provenance, self.dataset, identities):
            messages.warn(
                f"the parent model was trained or validated on {len(seen)} of the {len(identities)} subjects "
                "scored, so this run's score and intervals may flatter it. Evaluate it on other subjects."
            )


def new_job(config: Config, dataset: Dataset) -> TrainingJob:
    """Check the data set's files, and divide its windows."""
    dataset.verify()
    data = config["data"]
    parts = partition(dataset, data, need_val=not config["recipe"])
    for note in parts.notes:
        messages.warn(note)
    return TrainingJob(config, dataset, with_subject_share(parts, data["subject_share"], config["seed"]))


def with_network(info: ModelInfo, network: WaveNetwork, model_config: Config) -> ModelInfo:
    """`info`, with what the network takes and how large it is."""
    return replace(
        info,
        kind="calibrated" if network.readings else "wave",
        readings=network.readings,
        window_samples=model_config["window_samples"],
        channels=["ppg", "ecg"] if model_config["ecg"] else ["ppg"],
        person=list(network.person),
        parameters=sum(parameter.numel() for parameter in network.parameters()),
    )


@dataclass(frozen=True)
class Fitted:
    """What a recipe returns. A recipe is called with the TrainingJob, and trains without Lightning.

    It learns from the train and val subjects alike, so it fits the intervals in `info` itself.
    """

    network: WaveNetwork
    info: ModelInfo
    model_config: Config
    # SBP, DBP and MAP for the rows of `parts.train`, each from a model that had not seen its subject.
    out_of_fold: pd.DataFrame | None = None
