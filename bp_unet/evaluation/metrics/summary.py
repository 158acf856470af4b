"""The content of metrics.json."""

import math
from typing import Any

import numpy as np

from bp_unet import __version__
from bp_unet.evaluation.comparison import CAUTIONS, Comparison, Evaluation, unique_name
from bp_unet.evaluation.metrics.scorer import Scorer
from bp_unet.model_info import PRESSURES

FORMAT_VERSION = 1
DISCLAIMER = "Research software, not a medical device. No result here is a validation."


def _strict(value: Any) -> Any:
    """JSON has no NaN, so what is undefined becomes null."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, np.generic):
        return _strict(value.item())
    if isinstance(value, float):
        return round(float(value), 9) if math.isfinite(value) else None
    return value


def _comparison_summary(comparison: Comparison, scorer: Scorer) -> dict[str, Any]:
    scored = scorer.scored
    summary = {
        "protocol": comparison.protocol,
        "title": comparison.title,
        "subjects": scored.bootstrap.subjects,
        "windows": len(comparison.windows),
        "models": [answers.name for answers in comparison.answers],
        "differences": scorer.differences(),
        "pressures": [name for name in PRESSURES if np.isfinite(scored.reference[name]).any()],
        "wave_baselines": {name: waves.summary() for name, waves in comparison.wave_baselines.items()},
    }
    if scored.recording_weight is not None:
        summary["references"] = round(scored.weight.sum())
        summary["recordings"] = round(scored.recording_weight.sum())
    return summary


def summarise(evaluation: Evaluation) -> dict[str, Any]:
    """Score all answers. Those that share a name are renamed, baselines before candidates."""
    every = [answers for comparison in evaluation.comparisons for answers in comparison.answers]
    taken: set[str] = set()
    for answers in sorted(every, key=lambda answers: answers.kind == "baseline"):
        answers.name = unique_name(answers.name, taken)

    models, comparisons = {}, []
    for comparison in evaluation.comparisons:
        scorer = Scorer(comparison)
        for answers in comparison.answers:
            models[answers.name] = {
                "kind": answers.kind,
                "baseline": (answers.naive or answers).name,
                "cautions": sorted(answers.cautions),
                "notes": answers.notes,
                **scorer.score(answers),
                **answers.extras,
            }
        comparisons.append(_comparison_summary(comparison, scorer))

    raised = {caution for answers in every for caution in answers.cautions}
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
            "wave_baselines": next(filter(None, (each["wave_baselines"] for each in comparisons)), {}),
        }
    )
