"""`bp_unet.evaluate` and `bp_unet.score`."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, ValuesView
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from bp_unet.evaluation.comparison import Evaluation
from bp_unet.evaluation.foreign.tables import load_table
from bp_unet.evaluation.foreign.training_subjects import Subjects, subject_list
from bp_unet.evaluation.loading import load_models
from bp_unet.evaluation.metrics.summary import summarise
from bp_unet.evaluation.options import ForeignOnnx, Options
from bp_unet.evaluation.outputs import PREDICTIONS, write_outputs
from bp_unet.evaluation.pipeline import Entrants, compare
from bp_unet.evaluation.report.brief import Metrics
from bp_unet.inference.predictor import Predictor
from data_prep.atomic import atomic_folder
from data_prep.dataset.reader import Dataset
from data_prep.errors import InputError, names_arguments

PathLike = str | os.PathLike[str]
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")


def _path_of(given: Any, what: str) -> str:
    """A path as text, from a path or from what `train` and `prepare` give."""
    path = given if isinstance(given, str | os.PathLike) else getattr(given, "path", None)
    if path is None:
        fix = "Pass it through `bp_unet.wrap` first." if callable(given) else "Give its path."
        raise InputError(f"A {type(given).__name__} cannot be evaluated as {what}. {fix}")
    return os.fspath(path)


def _sort_models(models: Any) -> tuple[list[str | Predictor], list[Any]]:
    """The models to run, and the tables of predictions."""
    runnable: list[str | Predictor] = []
    files, frames = [], []
    for model in models if isinstance(models, list | tuple | set | Iterator | ValuesView) else [models]:
        if isinstance(model, Predictor):
            runnable.append(model)
        elif isinstance(model, pd.DataFrame | Mapping):
            frames.append(model)
        elif (path := _path_of(model, "a model")).lower().endswith(TABLE_SUFFIXES):
            files.append(Path(path))
        else:
            runnable.append(path)
    if not (runnable or files or frames):
        raise InputError("There is nothing to evaluate. Give at least one model or table of predictions.")
    return runnable, [*dict.fromkeys(files), *frames]


def _refuse_replacing(tables: list[Any], out: Path) -> None:
    for table in tables:
        if isinstance(table, Path) and table.resolve() == (out / PREDICTIONS).resolve():
            raise InputError(f"{table} would be replaced by the results. Choose another --out.")


@names_arguments()
def evaluate(
    models: Any,
    data: Any = None,
    out: PathLike | None = None,
    cuff_every: float | None = None,
    *,
    cuff_noise: float = 0.0,
    cuff_without_map: bool = False,
    split: str | None = None,
    by: str | Iterable[str] = (),
    stress: bool = False,
    allow_leakage: bool = False,
    trained_on: Subjects | None = None,
    model_fs: float | None = None,
    model_window: int | None = None,
    model_scaling: str | None = None,
    model_units: str | tuple[float, float] | None = None,
    overwrite: bool = False,
    progress: Callable[[float, float], None] | None = None,
) -> Metrics:
    """Score models on subjects that they never saw, beside answers that use no PPG.

    Args:
        models: One or a list of: a run, a sweep, a model's file, `"pretrained"`, a `Predictor` from `load` or
            `wrap`, or another tool's predictions as a CSV file or a DataFrame.
        data: A data set or its path. Predictions that hold their references need none.
        out: A folder for report.html, metrics.json and predictions.csv. With None, nothing is written.
        cuff_every: Minutes between cuff readings to calibrate with.
        cuff_noise: The SD in mmHg of an error added to each reading.
        cuff_without_map: Give readings of SBP and DBP only, as a home cuff does.
        split: `"test"`, `"val"` or `"all"`. By default test, or what cross-validation folds held out.
        by: Columns to break the errors down by, such as `"sex"`.
        stress: Also score under other sensors' filters, rates and noise.
        allow_leakage: Score subjects that a model has seen, and mark every output.
        trained_on: The training subjects of other tools' models, as ids or the path of a table.
        model_fs: The rate in Hz that another project's ONNX file takes.
        model_window: Its window in samples, if the file does not fix it.
        model_scaling: How it wants its input scaled, as for `wrap`.
        model_units: What its output is in, as for `wrap`.
        overwrite: Replace earlier results in `out`.
        progress: Called with the windows done and their total.

    Returns:
        The content of metrics.json, as a dict that shows itself as tables.

    Examples:
        >>> metrics = bp_unet.evaluate(["run", "pretrained"], data="dataset", cuff_every=15)
        >>> metrics["models"]["run"]["sbp"]["mae_ratio"]
    """
    foreign_onnx = ForeignOnnx(model_fs, model_window, model_scaling, model_units)
    columns = (by,) if isinstance(by, str) else tuple(dict.fromkeys(map(str, by or ())))
    options = Options(
        split, cuff_every, cuff_noise, allow_leakage, cuff_without_map, columns, stress, foreign_onnx
    )
    runnable, tables = _sort_models(models)
    if out is not None:
        _refuse_replacing(tables, Path(out))
    dataset = None if data is None else Dataset(_path_of(data, "a data set"))

    with nullcontext() if out is None else atomic_folder(Path(out), overwrite) as folder:
        notes: list[str] = []
        entrants = Entrants(
            load_models(runnable, foreign_onnx, notes),
            [load_table(table, dataset is not None, columns) for table in tables],
            None if trained_on is None else subject_list(trained_on),
            notes,
        )
        settings = {"data": dataset and str(dataset.path), **asdict(options)}
        evaluation = Evaluation(compare(entrants, dataset, options, progress), settings, notes)
        metrics = Metrics(summarise(evaluation))
        if folder is not None:
            write_outputs(evaluation, metrics, folder)
    return metrics


def score(predictions: pd.DataFrame | Mapping[str, Any] | PathLike) -> Metrics:
    """Score any tool's estimates against the references beside them.

    Args:
        predictions: The path of a predictions.csv, or its columns as a DataFrame or a dict of arrays. It
            needs subject, and sbp, dbp, sbp_ref and dbp_ref in mmHg. It may have model, record, start_s,
            map, map_ref and cohort.

    Returns:
        What `evaluate` does. Without a model column, the scores are under `["models"]["model"]`, or under
        the file's stem.

    Examples:
        >>> bp_unet.score("predictions.csv")["models"]["predictions"]["sbp"]["mae"]
    """
    given = Path(predictions) if isinstance(predictions, str | os.PathLike) else predictions
    entrants = Entrants([], [load_table(given, has_data=False)], None)
    return Metrics(summarise(Evaluation(compare(entrants, None, Options()), notes=entrants.notes)))
