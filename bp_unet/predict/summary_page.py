"""summary.html: one page, with a chart whose labels keep their size at any width."""

from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from bp_unet.pages.render import render
from bp_unet.predict.episodes import Rules, night_clock
from bp_unet.predict.summary import duration_text, headline, reference_table
from bp_unet.predict.time_axis import time_text
from bp_unet.predict.trend import Trend
from data_prep.text.times import DAY_S

SIZE = 1000  # of the chart's own square, which the page stretches
_STRIP = 50  # the height of the refused share, along the bottom
_PRESSURE_HEIGHT = SIZE - 1.3 * _STRIP
_SHADES = {"night": "night", "low": "low episode", "high": "high episode"}  # CSS class -> label
MAX_LISTED = 25

Times = list[tuple[float, float]]  # starts and ends, in seconds


def _nights(duration_s: float, start_time: datetime | None, rules: Rules) -> Times:
    if start_time is None:
        return []
    since_nightfall, length = night_clock(start_time, rules)
    return [(at, at + 60 * length) for at in np.arange(-60 * since_nightfall, duration_s, DAY_S)]


def _chart(trend: Trend, shaded: dict[str, Times]) -> dict[str, Any]:
    """SVG paths, bottom layer first, and the labels of the pressure axis."""
    bottom, top = trend.levels_mmhg[[0, -1]]
    paths = []

    def x(time_s: float) -> str:
        return f"{np.clip(time_s / trend.duration_s, 0, 1) * SIZE:.1f}"

    def y(mmhg: float) -> int:
        return round((top - mmhg) / (top - bottom) * _PRESSURE_HEIGHT)

    def add(kind: str, label: str, steps: list[str], colour: str = "") -> None:
        if steps:
            paths.append({"kind": kind, "label": label, "steps": "".join(steps), "colour": colour})

    for kind, times in shaded.items():
        add(kind, _SHADES[kind], [f"M{x(a)} 0H{x(b)}V{SIZE}H{x(a)}Z" for a, b in times if x(a) != x(b)])
    add("grid", "", [f"M0 {y(level)}H{SIZE}" for level in trend.levels_mmhg])
    for layer in trend.layers:
        joint, end = ("h0M", "h0") if layer.kind == "dot" else ("L", "")
        shapes = [joint.join(f"{x(time_s)} {y(mmhg)}" for time_s, mmhg in shape) for shape in layer.shapes]
        add(layer.kind, layer.label, [f"M{shape}{end}" for shape in shapes], layer.colour)
    if strip := "L".join(f"{x(time_s)} {SIZE - _STRIP * share:.0f}" for time_s, share in trend.refused):
        add("refused", "share refused", [f"M{strip}"])
    return {"paths": paths, "levels": {f"{level:.0f}": 100 * y(level) / SIZE for level in trend.levels_mmhg}}


def write_page(
    path: Path, summary: dict[str, Any], trend: Trend, start_time: datetime | None, rules: Rules
) -> None:
    shaded = {"night": _nights(trend.duration_s, start_time, rules)}
    for kind in ("low", "high"):
        shaded[kind] = [(e["start_s"], e["end_s"]) for e in summary["episodes"] if e["kind"] == kind]
    page = render(
        "bp_unet.predict",
        "summary.html.j2",
        summary=summary,
        headline=headline(summary),
        chart=_chart(trend, shaded),
        trend=trend,
        errors=summary["reference"] and reference_table(summary["reference"]),
        when=lambda time_s: time_text(time_s, start_time, trend.duration_s),
        duration=duration_text,
        size=SIZE,
        most=MAX_LISTED,
    )
    path.write_text(page, encoding="utf-8", errors="replace")
