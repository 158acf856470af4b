"""The tables on one candidate. Each takes its scores, and the pressures that have a reference."""

from typing import NamedTuple

from bp_unet.evaluation.metrics import iso_81060_3 as continuous
from bp_unet.evaluation.metrics import standards as cuff
from bp_unet.evaluation.metrics.events import EVENTS
from bp_unet.evaluation.report.cells import (
    Json,
    TextTable,
    headings,
    mae_and_ratio,
    number,
    percent,
    with_interval,
)


class _Criterion(NamedTuple):
    title: str
    limits: str
    figures: str  # a template for the figures behind its verdict


_CRITERIA = {
    "iso_81060_2_criterion_1": _Criterion(
        "AAMI / ISO 81060-2, 1",
        f"ME within {cuff.MAX_BIAS_MMHG}, SD up to {cuff.MAX_SD_MMHG}; "
        f"{cuff.MIN_SUBJECTS['iso_81060_2']} subjects, {cuff.MIN_PAIRS} pairs",
        "{me}, {sd}",
    ),
    "iso_81060_2_criterion_2": _Criterion(
        "ISO 81060-2, 2", "SD of subjects' means, and its limit; subjects as above", "{subject_sd}, {limit}"
    ),
    "bhs": _Criterion(
        "BHS", f"% within 5 / 10 / 15; {cuff.MIN_SUBJECTS['bhs']} subjects", "{percent_within_5_10_15}"
    ),
    "ieee_1708": _Criterion(
        "IEEE 1708",
        f"MAE up to 5, 6 or 7, ME within {cuff.MAX_BIAS_MMHG}; {cuff.MIN_SUBJECTS['ieee_1708']} subjects",
        "{mae}, {me}",
    ),
    "iso_81060_3_accuracy": _Criterion(
        "ISO 81060-3, accuracy",
        f"ME within {continuous.MAX_BIAS_MMHG}, corrected SD up to {continuous.MAX_CORRECTED_SD_MMHG}; "
        f"{continuous.MIN_INDEPENDENT} independent measurements, {cuff.MIN_SUBJECTS['iso_81060_3']} subjects",
        "{me}, {corrected_sd}; {independent_measurements}",
    ),
    "iso_81060_3_change": _Criterion(
        "ISO 81060-3, changes",
        f"median up to {continuous.MAX_MEDIAN_PERCENT} %, 85th percentile up to "
        f"{continuous.MAX_P85_PERCENT} %; {cuff.MIN_SUBJECTS['iso_81060_3']} subjects",
        "{median_percent}, {p85_percent}",
    ),
}
# Each statistic's name, and its decimals.
_STATISTICS = {
    "me": ("mean error", 1),
    "sd": ("SD", 1),
    "mae": ("MAE", 1),
    "rmse": ("RMSE", 1),
    "mae_ratio": ("MAE ratio", 2),
    "r": ("r", 2),
}


def errors(scores: Json, pressures: list[str]) -> TextTable:
    def row(key: str, each: list[Json], suffix: str = "") -> list[str]:
        label, digits = _STATISTICS[key]
        return [label + suffix, *(with_interval(found[key], found["ci"][key], digits) for found in each)]

    quantities = [*pressures, "pp"]
    pooled = [scores[q] for q in quantities]
    by_subject = [found["subject_mean"] for found in pooled]
    rows = [
        *(row(key, pooled) for key in _STATISTICS),
        ["r within subjects", *(number(found["within_subject_r"], 2) for found in pooled)],
        *(row(key, by_subject, ", mean of subjects") for key in ("mae", "mae_ratio")),
    ]
    return TextTable("Errors in mmHg, with 95 % intervals", ["", *headings(quantities)], rows)


def cohorts(scores: Json, pressures: list[str]) -> TextTable:
    rows = []
    for cohort, first in scores["sbp"]["by_cohort"].items():
        each = [scores[p]["by_cohort"].get(cohort) for p in pressures]
        rows.append(
            [cohort, f"{first['windows']:,}", *(mae_and_ratio(found) if found else "-" for found in each)]
        )
    title = "MAE by cohort, and its ratio to the naive answer's"
    return TextTable(title, ["cohort", "windows", *headings(pressures)], rows if len(rows) > 1 else [])


def intervals_by_movement(scores: Json, pressures: list[str]) -> TextTable:
    def cell(fifth: Json) -> str:
        return (
            f"{percent(fifth['coverage'])}\nmoved {number(fifth['moved'])}, width {number(fifth['width'], 0)}"
        )

    fifths = [scores[p].get("interval", {}).get("by_movement", []) for p in pressures]
    labels = ("nearest", "second", "third", "fourth", "farthest")
    rows = [[label, *map(cell, each)] for label, *each in zip(labels, *fifths, strict=False)]
    title = "References inside the 90 % interval, by how far the estimate lies from the naive answer, in mmHg"
    return TextTable(
        title, ["fifth of windows", *headings(pressures)], rows if len(rows) == len(labels) else []
    )


def detection(scores: Json, pressures: list[str]) -> TextTable:
    rows = []
    for name in (name for name, event in EVENTS.items() if event.needs in pressures):
        found = scores[name]
        shares = (with_interval(found[key], found["ci"][key], 2) for key in ("sensitivity", "specificity"))
        rows.append([f"{name}\n{found['rule']}", f"{found['windows']:,}", *shares])
    title = "Detecting low and high pressure from the estimates. This is no alarm"
    return TextTable(title, ["", "windows", "sensitivity", "specificity"], rows)


def standards(scores: Json, pressures: list[str]) -> TextTable:
    rows = []
    for key, criterion in _CRITERIA.items():
        cells = [f"{criterion.title}\n{criterion.limits}"]
        for test in (scores[p]["standards"][key] for p in pressures):
            figures = {name: number(value) for name, value in test.items() if name != "verdict"}
            cells.append(f"{test['verdict']}\n{criterion.figures.format(**figures)}")
        rows.append(cells)
    return TextTable("Criteria of device standards (not a validation)", ["", *headings(pressures)], rows)


CANDIDATE_TABLES = (errors, cohorts, intervals_by_movement, detection, standards)  # in the order shown
