"""`intervals_from=`: a run's intervals, fitted on the errors of a cross-validation of its recipe.

That measures the errors on every train and val subject, where the val split alone has a few.
"""

from pathlib import Path
from typing import Any

from bp_unet.inference.predictor import Predictor
from bp_unet.loading import load
from bp_unet.model_info import ModelInfo
from bp_unet.provenance import seen_subjects
from bp_unet.scoring.folds import fold_pool, held_out_windows
from bp_unet.scoring.intervals import fit_intervals_over
from bp_unet.training.runs import run_folder
from data_prep.dataset.reader import Dataset
from data_prep.errors import InputError

EFFORT = 12  # times the usual sample of windows, since there are many more subjects to spread it over
_FIX = "Give the folder of `bp-unet train -m data.folds=4 'data.fold=range(4)'` with this run's settings."


def intervals_from_folds(folder: Path, dataset: Dataset, info: ModelInfo) -> dict[str, Any]:
    """ModelInfo.intervals for the model that `info` describes."""
    models = [load(result.parent) for result in sorted(folder.glob(f"*/{run_folder.RESULT}"))]
    if fault := _fault(models, dataset, info):
        raise InputError(f"intervals_from={folder} {fault}. {_FIX}")
    folds = [(model, held_out_windows(dataset, model.info.training["fold"])) for model in models]
    for model, held_out in folds:
        if seen_subjects(model.info.provenance, dataset, held_out["identity"].unique()):
            raise InputError(f"intervals_from={folder} was trained on another data set. {_FIX}")
    return fit_intervals_over(folds, dataset, EFFORT) | {"out_of_fold": True}


def _fault(models: list[Predictor], dataset: Dataset, info: ModelInfo) -> str:
    """Why these models cannot stand in for the one that `info` describes; "" if they can."""
    folds = [model.info.training.get("fold", {}) for model in models]
    if not folds or not all(folds):
        return "holds no finished cross-validation"
    if len({fold["group"] for fold in folds}) > 1:
        return "holds folds of several settings"
    count = folds[0]["count"] or len(fold_pool(dataset))
    if sorted(fold["index"] for fold in folds) != list(range(count)):
        return f"holds {len(folds)} finished folds of {count}"
    if (models[0].info.name, models[0].info.kind) != (info.name, info.kind):
        return f"holds folds of {models[0].info.name}, and this run trains {info.name}"
    return ""
