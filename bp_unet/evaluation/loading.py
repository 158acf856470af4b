"""From the MODEL arguments to loaded models, each with a name of its own. Sweeps are opened."""

import os
from pathlib import Path

from bp_unet.evaluation.foreign.onnx_file import is_foreign_onnx, load_foreign_onnx
from bp_unet.evaluation.foreign.wrapped import listed_subjects
from bp_unet.evaluation.options import ForeignOnnx
from bp_unet.evaluation.sources import LoadedModel
from bp_unet.inference.predictor import Predictor
from bp_unet.loading import load, resolve_model
from data_prep.errors import InputError

_STOCK_STEMS = ("best", "last")


def _is_model(path: Path) -> bool:
    try:
        resolve_model(path)
    except InputError:
        return False
    return True


def _runs_of_sweep(argument: str, notes: list[str]) -> list[str]:
    """The runs in a sweep's folder; none if `argument` is anything else."""
    path = Path(argument)
    if not path.is_dir() or _is_model(path):
        return []
    inside = [entry for entry in path.iterdir() if entry.is_dir() and not entry.name.startswith(".")]
    inside.sort(key=lambda entry: (len(entry.name), entry.name))
    runs = [entry for entry in inside if _is_model(entry)]
    notes += [f"{entry} holds no model, and is left out." for entry in inside if runs and entry not in runs]
    return list(map(str, runs))


def load_models(
    arguments: list[str | Predictor], foreign: ForeignOnnx, notes: list[str]
) -> list[LoadedModel]:
    opened: list[str | Predictor] = []
    for argument in arguments:
        runs = _runs_of_sweep(argument, notes) if isinstance(argument, str) else []
        opened += runs or [argument]

    foreign_files = {name for name in opened if isinstance(name, str) and is_foreign_onnx(Path(name))}
    if foreign != ForeignOnnx() and not foreign_files:
        raise InputError(
            "--model-fs and the other --model options describe an ONNX file from another project, and none "
            "is given. Drop them."
        )

    models = []
    for item in dict.fromkeys(opened):
        if isinstance(item, Predictor):
            label, predictor = item.info.name, item
        elif item in foreign_files:
            label, predictor = item, load_foreign_onnx(Path(item), foreign)
        else:
            label, predictor = item, load(item)
        models.append(LoadedModel(label, predictor, listed_subjects(predictor), list(predictor.notes)))
    return models


def _possible_names(model: LoadedModel) -> list[str]:
    """What a model may be called, from the shortest to the most telling."""
    path = Path(model.label)
    if not os.path.exists(path):  # Path.exists raises for a long name
        return [model.label]  # a built-in model, or one given from Python
    path = path.resolve() if path.name in ("", "..") else path.absolute()
    short = path.name if path.is_dir() else path.stem
    if short.isdigit():
        short = f"{model.info().name}_{short}"
    elif short in _STOCK_STEMS or path.name == "model.skops":
        short = f"{path.parent.name}/{short}"
    return [short, *("/".join(path.parts[-depth:]) for depth in (1, 2, 3))]


def name_apart(models: list[LoadedModel]) -> list[str]:
    """For each model, its shortest name that no other has."""
    possible = [_possible_names(model) for model in models]
    names = []
    for own in possible:
        namesakes = [other for other in possible if other is not own and other[0] == own[0]]
        distinct = (
            name for at, name in enumerate(own) if all(name not in other[at : at + 1] for other in namesakes)
        )
        names.append(next(distinct, own[0]))
    return names
