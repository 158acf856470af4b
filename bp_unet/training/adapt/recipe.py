"""The steps of `experiment=adapt`.

1. The parent network measures each labelled window once. Its own weights, and so its wave's shape, stay.
2. A new last layer is fitted to give that wave the reference SBP and DBP.
3. The fit is repeated without each fold of subjects in turn. What those networks estimate for the subjects
   they did not see gives the run's score, the typical error and the intervals. No subject is set aside.
"""

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bp_unet.checkpoint import TorchNetwork
from bp_unet.inference.predictor import Predictor
from bp_unet.model_info import PRESSURES, ModelInfo
from bp_unet.models.build import build_network
from bp_unet.models.corrected import CorrectedNetwork
from bp_unet.person_inputs import require_person_inputs
from bp_unet.scoring.intervals import fit_intervals_over
from bp_unet.scoring.naive import cohort_medians
from bp_unet.scoring.on_dataset import predict_windows
from bp_unet.training.adapt.examples import Examples, gather_examples
from bp_unet.training.adapt.heads import fit_heads
from bp_unet.training.frames.source import FrameSource, usable_windows
from bp_unet.training.networks import load_parent
from bp_unet.training.runs.job import Fitted, TrainingJob, with_network
from data_prep.dataset.selection import sample_evenly
from data_prep.errors import InputError
from data_prep.settings_rules import check, whole

MIN_SUBJECTS = 3  # two to fit a level to, and one to check it on
_HEADS = ("pulse_head.", "person_head.")
_RULES = {"inner_folds": whole(2, 100), "max_windows": whole(10, 10**6)}


def with_new_heads(config: dict[str, Any]) -> tuple[CorrectedNetwork, ModelInfo, dict[str, Any]]:
    """The parent's network with an unfitted last layer, its description, and the new model config."""
    if config["model"].get("classic") or not config["init_from"]:
        raise InputError(
            "experiment=adapt starts from a trained network. Give init_from=pretrained or a network's run, "
            "or leave experiment=adapt out to train this model from scratch."
        )
    parent, parent_info, model = load_parent(config)
    person = config["model"].get("person", [])
    architecture = model["name"].partition("_adapted")[0]
    name = f"{architecture}_adapted_with_person" if person else f"{architecture}_adapted"
    model = model | {"name": name, "person": person, "adapted": True}
    network = build_network(model, trusted=True)  # loading the parent has vetted its class
    assert isinstance(network, CorrectedNetwork)
    body = {name: value for name, value in parent.state_dict().items() if not name.startswith(_HEADS)}
    network.load_state_dict(network.state_dict() | body)
    return network.eval(), parent_info, model


def _deal(windows: pd.DataFrame, count: int, seed: int) -> list[np.ndarray]:
    """The identities of each inner fold. Fewer subjects than folds are left out one at a time."""
    identities = np.random.default_rng(seed).permutation(np.unique(windows["identity"].to_numpy(str)))
    return np.array_split(identities, min(count, len(identities)))


def _blind_to(fold: np.ndarray, network: CorrectedNetwork, info: ModelInfo, examples: Examples) -> Predictor:
    """The model as it would be had the subjects of `fold` not been there."""
    blind = deepcopy(network)
    fit_heads(blind, examples.take(~np.isin(examples.identity, fold)))
    return Predictor(TorchNetwork(blind, info))


def _out_of_fold(blind: Predictor, fold: np.ndarray, source: FrameSource) -> pd.DataFrame:
    """The estimates for the windows of `fold`, beside a median that has not seen them either."""
    held_out = source.windows["identity"].isin(fold)
    estimates = pd.DataFrame(np.nan, source.windows.index[held_out], list(PRESSURES))
    for found in predict_windows(blind, source.dataset, source.windows[held_out]):
        estimates.loc[found.index] = found.pressures
    naive = cohort_medians(source.windows[~held_out], source.windows[held_out])
    estimates[[f"naive_{name}" for name in PRESSURES]] = naive
    return estimates


@dataclass(frozen=True)
class Adapt:
    """See conf/experiment/adapt.yaml."""

    inner_folds: int = 10
    max_windows: int = 3000

    def __post_init__(self) -> None:
        check(vars(self), _RULES, "recipe.")

    def __call__(self, job: TrainingJob) -> Fitted:
        seed = job.config["seed"]
        network, parent, model = with_new_heads(job.config)
        require_person_inputs(job.dataset, job.parts.train, network.person)
        info = replace(with_network(job.describe(parent), network, model), name=model["name"])
        usable = usable_windows(job.dataset, job.parts.train, info)
        if (subjects := usable["identity"].nunique()) < MIN_SUBJECTS:
            raise InputError(
                f"adapting needs {MIN_SUBJECTS} usable subjects in train and val, and {job.dataset.path} has "
                f"{subjects}. For one person, give their readings to `bp-unet predict --cuff`."
            )
        source = FrameSource(job.dataset, sample_evenly(usable, self.max_windows, seed), info)
        job.warn_of_subjects_seen(parent, source.windows)
        examples = gather_examples(network, source)
        fit_heads(network, examples)

        estimates, unseen = [], []
        for fold in _deal(source.windows, self.inner_folds, seed):
            blind = _blind_to(fold, network, info, examples)
            estimates.append(_out_of_fold(blind, fold, source))
            unseen.append((blind, usable[usable["identity"].isin(fold)]))
        info.intervals = fit_intervals_over(unseen, job.dataset) | {"out_of_fold": True}
        info.training |= {"parent": parent.name, "windows": len(source)}
        return Fitted(network, info, model, pd.concat(estimates).sort_index())
