"""The files that `evaluate` leaves."""

import json
from pathlib import Path
from typing import Any

from bp_unet.evaluation.comparison import Evaluation
from bp_unet.evaluation.predictions_file import write_predictions
from bp_unet.evaluation.report.page import render_report

PREDICTIONS, METRICS, REPORT = "predictions.csv", "metrics.json", "report.html"


def write_outputs(evaluation: Evaluation, metrics: dict[str, Any], folder: Path) -> None:
    (folder / METRICS).write_text(json.dumps(metrics, indent=1, allow_nan=False) + "\n", encoding="utf-8")
    write_predictions(evaluation, folder / PREDICTIONS)
    page = render_report(evaluation, metrics)
    (folder / REPORT).write_text(page, encoding="utf-8", errors="backslashreplace")
