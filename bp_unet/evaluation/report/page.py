"""report.html: one file with no script and nothing to fetch."""

from bp_unet.evaluation.comparison import Answers, Comparison, Evaluation
from bp_unet.evaluation.report.candidate_tables import CANDIDATE_TABLES
from bp_unet.evaluation.report.cells import MARKS, Json
from bp_unet.evaluation.report.comparison_tables import FURTHER_TABLES, HEADLINE_TABLES, differences, heading
from bp_unet.evaluation.report.galleries import GALLERIES, Exhibit
from bp_unet.evaluation.report.plots import Painter
from bp_unet.evaluation.report.verdict import ranked_candidates, remarks, verdict
from bp_unet.pages.render import render

MOST_DETAILED = 4  # a large sweep's other candidates are in the tables and in metrics.json


def _details(comparison: Comparison, answers: Answers, metrics: Json, pressures: list[str]) -> Json:
    mark = ", ".join(word.upper() for caution, word in MARKS.items() if caution in answers.cautions)
    exhibit = Exhibit(comparison, answers, metrics, pressures, Painter(mark))
    return {
        "name": answers.name,
        "mark": mark,
        "galleries": [make(exhibit) for make in GALLERIES],
        "tables": [make(metrics["models"][answers.name], pressures) for make in CANDIDATE_TABLES],
    }


def _section(comparison: Comparison, summary: Json, metrics: Json) -> Json:
    detailed = ranked_candidates(metrics, summary)[:MOST_DETAILED]
    by_name = {answers.name: answers for answers in comparison.candidates}
    return {
        "title": summary["title"],
        "heading": heading(summary),
        "verdict": verdict(metrics, summary),
        "headline_tables": [make(metrics, summary) for make in HEADLINE_TABLES],
        "tables": [
            differences(metrics, summary, detailed),
            *(make(metrics, summary) for make in FURTHER_TABLES),
        ],
        "details": [_details(comparison, by_name[name], metrics, summary["pressures"]) for name in detailed],
        "undetailed": len(by_name) - len(detailed),
    }


def render_report(evaluation: Evaluation, metrics: Json) -> str:
    pairs = zip(evaluation.comparisons, metrics["comparisons"], strict=True)
    sections = [_section(comparison, summary, metrics) for comparison, summary in pairs]
    return render(
        "bp_unet.evaluation.report",
        "report.html.j2",
        metrics=metrics,
        sections=sections,
        remarks=remarks(metrics),
    )
