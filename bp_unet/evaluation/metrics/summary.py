"""The content of metrics.json."""

import math
from typing import Any

from bp_unet import __version__
from bp_unet.evaluation.comparison import CAUTIONS, Evaluation, unique_name
from bp_unet.evaluation.metrics.scorer import Scorer

FORMAT_VERSION = 1
DISCLAIMER = "Research software, not a medical device. No result here is a validation."


def _strict(value: Any) -> Any:
    """JSON has no NaN, so what is undefined becomes null."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    if isinstance(value, float):
        return round(float(value), 9) if math.isfinite(value) else None
    return value


def summarise(evaluation: Evaluation) -> dict[str, Any]:
    """Score every row. Rows that share a name are renamed, baselines before models give way."""
    rows = [row for comparison in evaluation.comparisons for row in comparison.rows]
    taken: set[str] = set()
    for row in sorted(rows, key=lambda row: row.kind == "baseline"):
        row.name = unique_name(row.name, taken)

    models, comparisons = {}, []
    for comparison in evaluation.comparisons:
        scorer = Scorer(comparison)
        for row in comparison.rows:
            models[row.name] = {
                "kind": row.kind,
                "baseline": (row.naive or row).name,
                "cautions": sorted(row.cautions),
                "notes": row.notes,
                **scorer.score(row),
                **row.extras,
            }
        comparisons.append(
            {
                "protocol": comparison.protocol,
                "title": comparison.title,
                "subjects": scorer.bootstrap.subjects,
                "windows": len(comparison.windows),
                "models": [row.name for row in comparison.rows],
                "differences": scorer.differences(),
            }
        )
    raised = {caution for row in rows for caution in row.cautions}
    return _strict(
        {
            "format_version": FORMAT_VERSION,
            "bp_unet_version": __version__,
            "disclaimer": DISCLAIMER,
            "cautions": {key: text for key, text in CAUTIONS.items() if key in raised},
            "notes": evaluation.notes,
            "settings": evaluation.settings,
            "models": models,
            "comparisons": comparisons,
        }
    )
