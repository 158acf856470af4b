"""report.html: one file with no script and nothing to fetch."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bp_unet.evaluation.comparison import Answers, Comparison, Evaluation
from bp_unet.evaluation.report import tables
from bp_unet.evaluation.report.plots import Painter, Panel
from bp_unet.evaluation.report.verdict import ranked_models, remarks, verdict
from bp_unet.model_info import PRESSURES
from bp_unet.pages.render import render

MOST_DETAILED = 4  # a large sweep's other models are in the tables and in metrics.json


@dataclass
class Gallery:
    title: str
    caption: str
    panels: list[Panel]


def _pressure_galleries(
    painter: Painter, comparison: Comparison, model: Answers, scores: dict[str, Any]
) -> list[Gallery]:
    naive = model.naive or model
    agreement = Gallery("Bland-Altman", "The lines are the mean error and 1.96 SD to each side.", [])
    scatter = Gallery(
        "Estimate against reference", "A cloud flatter than the line leans on the average person.", []
    )
    by_range = Gallery("Error by pressure", "", [])
    by_subject = Gallery("Error by subject", "", [])
    by_age = Gallery("Error by time since the cuff reading", "", [])
    subject = pd.factorize(comparison.windows["identity"])[0]
    for column, pressure in enumerate(PRESSURES):
        label, own = pressure.upper(), scores[model.name][pressure]
        estimate, reference = model.pressures[:, column], comparison.reference[:, column]
        agreement.panels.append(painter.bland_altman(label, estimate, reference, own["me"], own["sd"]))
        scatter.panels.append(painter.scatter(label, estimate, reference))
        ranges = {"model": own["by_range"], "naive answer": scores[naive.name][pressure]["by_range"]}
        by_range.panels.append(painter.by_group(label, "reference, mmHg", ranges))
        maes = (
            np.bincount(subject, np.abs(row.pressures[:, column] - reference)) / np.bincount(subject)
            for row in (model, naive)
        )
        by_subject.panels.append(painter.by_subject(label, *maes))
        if "by_minutes_since_reading" in own:
            rows = zip(
                ("model", "held reading", "without PPG"),
                (model, naive, *comparison.extra_baselines),
                strict=False,
            )
            ages = {name: scores[row.name][pressure]["by_minutes_since_reading"] for name, row in rows}
            by_age.panels.append(painter.by_group(label, "minutes since the reading", ages))
    return [gallery for gallery in (by_age, agreement, scatter, by_range, by_subject) if gallery.panels]


def _wave_gallery(painter: Painter, comparison: Comparison, model: Answers) -> Gallery:
    if model.waves is None:
        return Gallery("Waves", "There are none: these estimates are pressures only.", [])
    panels, places = [], []
    for rank, example in model.waves.examples().items():
        at, window = example.position, comparison.windows.iloc[example.position]
        title = f"{rank.capitalize()}: MAE {model.waves.mae[at]:.1f}, r {model.waves.r[at]:.2f}"
        panels.append(painter.wave(title, example, model.waves.fs))
        places.append(f"{rank} is {window['record']} at {window['start_s']:.0f} s")
    wave = model.waves.summary()
    caption = (
        f"Over all windows: MAE {wave['mae']:.1f} mmHg, RMSE {wave['rmse']:.1f} mmHg, median r "
        f"{wave['r_median']:.3f}. By MAE, the {'; the '.join(places)}."
    )
    return Gallery("Waves", caption, panels)


def _model_section(comparison: Comparison, model: Answers, metrics: dict[str, Any]) -> dict[str, Any]:
    mark = ", ".join(caution.upper() for caution in sorted(model.cautions & {"leakage", "simulated"}))
    painter = Painter(mark)
    galleries = _pressure_galleries(painter, comparison, model, metrics["models"])
    return {
        "name": model.name,
        "mark": mark,
        "galleries": [*galleries, _wave_gallery(painter, comparison, model)],
        "tables": tables.model_tables(metrics["models"][model.name]),
    }


def render_report(evaluation: Evaluation, metrics: dict[str, Any]) -> str:
    sections = []
    for comparison, summary in zip(evaluation.comparisons, metrics["comparisons"], strict=True):
        detailed = ranked_models(metrics, summary)[:MOST_DETAILED]
        by_name = {model.name: model for model in comparison.models}
        more = (tables.errors, tables.intervals, tables.arrival_correlations, tables.coverage)
        sections.append(
            {
                "title": summary["title"],
                "heading": tables.heading(summary),
                "verdict": verdict(metrics, summary),
                "overview": tables.overview(metrics, summary),
                "tables": [
                    tables.differences(metrics, summary, detailed),
                    *(make(metrics, summary) for make in more),
                ],
                "details": [_model_section(comparison, by_name[name], metrics) for name in detailed],
                "undetailed": len(by_name) - len(detailed),
            }
        )
    return render(
        "bp_unet.evaluation.report",
        "report.html.j2",
        metrics=metrics,
        sections=sections,
        remarks=remarks(metrics),
    )
