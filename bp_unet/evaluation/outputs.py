"""The files that `evaluate` leaves."""

import json
from pathlib import Path
from typing import Any

from bp_unet.evaluation.comparison import Evaluation
from bp_unet.evaluation.metrics.summary import summarise
from bp_unet.evaluation.predictions_file import write_predictions
from bp_unet.evaluation.report.page import render_report

PREDICTIONS, METRICS, REPORT = "predictions.csv", "metrics.json", "report.html"


def write_outputs(evaluation: Evaluation, folder: Path) -> dict[str, Any]:
    """Score, write the three files into `folder`, and return the metrics."""
    metrics = summarise(evaluation)
    (folder / METRICS).write_text(json.dumps(metrics, indent=1, allow_nan=False) + "\n", encoding="utf-8")
    write_predictions(evaluation, folder / PREDICTIONS)
    (folder / REPORT).write_text(
        render_report(evaluation, metrics), encoding="utf-8", errors="backslashreplace"
    )
    return metrics
