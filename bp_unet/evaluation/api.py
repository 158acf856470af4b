"""The metrics on their own, for estimates from anywhere."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bp_unet.evaluation.comparison import Evaluation
from bp_unet.evaluation.foreign.standalone import compare_tables
from bp_unet.evaluation.metrics.summary import summarise
from bp_unet.evaluation.predictions_file import checked_predictions, read_predictions
from data_prep.errors import InputError


def score(predictions: pd.DataFrame | Mapping[str, Any] | str | os.PathLike[str]) -> dict[str, Any]:
    """Score estimates against their references, and return what `evaluate` writes as metrics.json.

    `predictions` is the path of a predictions.csv, or its columns as a DataFrame or a dict of arrays:
    subject, sbp, dbp, sbp_ref and dbp_ref in mmHg, and optionally model, record, start_s, map, map_ref and
    cohort. Without a model column, the result is under `["models"]["model"]`, or the file's stem.
    """
    if isinstance(predictions, str | os.PathLike):
        source, table = str(predictions), read_predictions(Path(predictions))
    else:
        try:
            frame = pd.DataFrame(predictions)
        except ValueError as error:
            raise InputError(
                f"The predictions are not a table: {error}. Give columns of one length."
            ) from error
        if frame.empty:
            raise InputError("The predictions have no rows. Give at least one.")
        source, table = "the table", checked_predictions(frame, "The predictions, row", "model")
    comparisons, notes = compare_tables([table], source)
    return summarise(Evaluation(comparisons, notes=notes))
