"""The scores without plots, for the terminal and for a notebook."""

from collections.abc import Iterator
from typing import Any

from bp_unet.evaluation.report.cells import Json, TextTable
from bp_unet.evaluation.report.comparison_tables import FURTHER_TABLES, HEADLINE_TABLES, heading
from bp_unet.evaluation.report.verdict import remarks, verdict
from bp_unet.pages.render import render


def brief(metrics: Json, further: bool = True) -> Iterator[str | TextTable]:
    """Paragraphs and tables, in the order to be shown."""
    for comparison in metrics["comparisons"]:
        yield heading(comparison)
        tables = [make(metrics, comparison) for make in HEADLINE_TABLES + FURTHER_TABLES * further]
        yield from (table for table in tables if table.rows)
        yield "\n".join(verdict(metrics, comparison))
    notes = [f"note: {remark}" for remark in remarks(metrics)]
    yield "\n".join([*notes, *metrics["cautions"].values(), metrics["disclaimer"]])


class Metrics(dict[str, Any]):
    """The content of metrics.json. It is a plain dict, but for how it shows itself."""

    def __repr__(self) -> str:
        return "\n".join(part for part in brief(self, further=False) if isinstance(part, str))

    def _repr_html_(self) -> str:
        return render("bp_unet.evaluation.report", "notebook.html.j2", parts=list(brief(self, further=False)))
