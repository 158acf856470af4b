"""summary.html: one page, with a chart whose labels keep their size at any width."""

from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from bp_unet.inference.cuff import Reading
from bp_unet.model_info import PRESSURES
from bp_unet.pages.render import render
from bp_unet.predict.episodes import Rules, night_clock
from bp_unet.predict.summary import duration_text, headline, reference_table
from bp_unet.predict.trend import DAY_S, Trend, time_axis, time_text

SIZE = 1000  # of the chart's own square, which the page stretches
_STRIP = 50  # the refused share, along the bottom
MAX_LISTED = 25


def _path(x: Any, y: Any) -> str:
    return "M" + "L".join(f"{a:.1f} {b:.0f}" for a, b in zip(x, y, strict=True))


def _nights(duration_s: float, start_time: datetime | None, rules: Rules) -> list[tuple[float, float]]:
    if start_time is None:
        return []
    since_nightfall, length = night_clock(start_time, rules)
    return [(at, at + 60 * length) for at in np.arange(-60 * since_nightfall, duration_s, DAY_S)]


def _chart(
    trend: Trend, readings: dict[str, list[Reading]], spans: dict[str, list[tuple[float, float]]]
) -> dict[str, Any]:
    """SVG paths by CSS class, bottom layer first, and the pressure axis."""
    points = {
        name: [
            (r.time_s, mmhg) for r in given if 0 <= r.time_s <= trend.duration_s for mmhg in (r.sbp, r.dbp)
        ]
        for name, given in readings.items()
    }
    shown = [line.to_numpy().ravel() for line in trend.lines] + [[p[1] for p in ps] for ps in points.values()]
    values = np.concatenate([[70, 130], *shown])
    low, high = 20 * np.floor(np.nanmin(values) / 20), 20 * np.ceil(np.nanmax(values) / 20)

    def x(time_s: Any) -> np.ndarray:
        return np.clip(np.asarray(time_s) / trend.duration_s, 0, 1) * SIZE

    def y(mmhg: Any) -> np.ndarray:
        return (high - np.asarray(mmhg)) / (high - low) * (SIZE - 1.3 * _STRIP)

    levels = np.arange(low, high + 1, 20 if high - low <= 160 else 40)
    paths = {
        name: [f"M{x(a):.1f} 0H{x(b):.1f}V{SIZE}H{x(a):.1f}Z" for a, b in times if x(b) > x(a)]
        for name, times in spans.items()
    }
    paths["grid"] = [f"M0 {y(level):.0f}H{SIZE}" for level in levels]
    for name in ("sbp", "dbp"):
        paths[f"band {name}"] = [
            _path(x([*line.index, *line.index[::-1]]), y([*line[f"{name}_low"], *line[f"{name}_high"][::-1]]))
            for line in trend.lines
            if line[f"{name}_low"].notna().all()
        ]
    for name in PRESSURES:
        paths[f"line {name}"] = [_path(x(line.index), y(line[name])) for line in trend.lines]
    if trend.refused.any():
        heights = SIZE - _STRIP * np.concatenate([[0], np.repeat(trend.refused, 2), [0]])
        paths["refused"] = [_path(x(np.repeat(trend.edges_s, 2)), heights)]
    for name, dots in points.items():
        paths[f"dot {name}"] = [f"M{x(time_s):.1f} {y(mmhg):.0f}h0" for time_s, mmhg in dots]
    return {
        "paths": {name: "".join(parts) for name, parts in paths.items() if parts},
        "levels": {f"{level:.0f}": 100 * y(level) / SIZE for level in levels},
    }


def write_page(
    path: Path,
    summary: dict[str, Any],
    trend: Trend,
    start_time: datetime | None,
    rules: Rules,
    readings: dict[str, list[Reading]],
) -> None:
    """`readings` holds those of the "cuff" and those of the "reference"."""
    spans = {"night": _nights(trend.duration_s, start_time, rules)}
    for kind in ("low", "high"):
        spans[kind] = [(e["start_s"], e["end_s"]) for e in summary["episodes"] if e["kind"] == kind]
    page = render(
        "bp_unet.predict",
        "summary.html.j2",
        summary=summary,
        headline=headline(summary),
        chart=_chart(trend, readings, spans),
        axis=time_axis(trend.duration_s, start_time),
        errors=summary["reference"] and reference_table(summary["reference"]),
        when=lambda time_s: time_text(time_s, start_time, trend.duration_s),
        duration=duration_text,
        size=SIZE,
        most=MAX_LISTED,
    )
    path.write_text(page, encoding="utf-8", errors="replace")
