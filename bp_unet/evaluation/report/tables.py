"""The metrics as tables of text, for the terminal and the report alike."""

import re
from dataclasses import dataclass
from typing import Any

from bp_unet.evaluation.metrics.scorer import ALIKE, EVENTS, QUANTITIES
from bp_unet.evaluation.metrics.standards import MIN_SUBJECTS
from bp_unet.evaluation.report.verdict import ranked_models, standing
from bp_unet.model_info import PRESSURES

Json = dict[str, Any]
_MARKS = {"leakage": " [LEAKAGE]", "simulated": " [simulated]"}
# Title, the key of the subjects it needs, and its figures with their limits.
_STANDARDS = {
    "iso_81060_2_criterion_1": (
        "AAMI / ISO 81060-2, 1",
        "iso_81060_2",
        "ME within 5, SD up to 8",
        "{me}, {sd}",
    ),
    "iso_81060_2_criterion_2": (
        "ISO 81060-2, 2",
        "iso_81060_2",
        "SD of subjects' means, its limit",
        "{subject_sd}, {limit}",
    ),
    "bhs": ("BHS", "bhs", "% within 5 / 10 / 15", "{percent_within_5_10_15}"),
    "ieee_1708": ("IEEE 1708", "ieee_1708", "MAE up to 5, 6 or 7", "{mae}"),
    "iso_81060_3_accuracy": (
        "ISO 81060-3, accuracy",
        "iso_81060_3",
        "ME within 6, corrected SD up to 10",
        "{me}, {corrected_sd}",
    ),
    "iso_81060_3_change": (
        "ISO 81060-3, changes",
        "iso_81060_3",
        "median up to 25 %, 85th percentile up to 50 %",
        "{median_percent}, {p85_percent}",
    ),
}


@dataclass
class TextTable:
    title: str
    header: list[str]
    rows: list[list[str]]
    left: int = 1  # leading columns that hold text

    @property
    def one_line_rows(self) -> list[list[str]]:
        """A cell's later lines are asides; here they follow in brackets."""
        return [[re.sub(r"\n(.*)", r" (\1)", cell) for cell in row] for row in self.rows]


def number(value: Any, digits: int = 1) -> str:
    if isinstance(value, list):
        return " / ".join(number(item, 0) for item in value)
    return "-" if value is None else f"{value:z.{digits}f}"


def percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.1f} %"


def _with_ci(value: float | None, ci: list[float] | None, digits: int = 1) -> str:
    return number(value, digits) + (f"\n{number(ci[0], digits)} to {number(ci[1], digits)}" if ci else "")


def _rows(metrics: Json, comparison: Json) -> list[tuple[str, str, Json]]:
    """Name, marked name and scores: models from the best down, then baselines."""
    names = dict.fromkeys([*ranked_models(metrics, comparison), *comparison["models"]])
    scores = metrics["models"]
    return [
        (name, name + "".join(_MARKS.get(key, "") for key in scores[name]["cautions"]), scores[name])
        for name in names
    ]


def heading(comparison: Json) -> str:
    return "{title}. Subjects: {subjects:,}. Windows scored: {windows:,}.".format(**comparison)


def overview(metrics: Json, comparison: Json) -> TextTable:
    rows = []
    for name, label, scores in _rows(metrics, comparison):
        cells = [label]
        for p in PRESSURES:
            alike = scores["baseline"] != name and standing(comparison, name, scores["baseline"], p) == ALIKE
            cells.append(f"{number(scores[p]['mae'])}\n{'~' * alike}{number(scores[p]['mae_ratio'], 2)}")
        no_wave = "-" if scores["kind"] in ("baseline", "external") else "no wave"
        cells.append(number(scores["wave"]["r_median"], 3) if scores["wave"] else no_wave)
        rows.append([*cells, percent(scores["coverage"]["fraction"])])
    title = "MAE in mmHg and its ratio to the naive answer's (~: cannot be told apart from it)"
    return TextTable(title, ["model", "SBP", "DBP", "MAP", "wave r", "coverage"], rows)


def errors(metrics: Json, comparison: Json) -> TextTable:
    rows = [
        [label, *(f"{number(scores[q]['me'])}\n{number(scores[q]['sd'])}" for q in QUANTITIES)]
        for _, label, scores in _rows(metrics, comparison)
    ]
    return TextTable("Mean error and its SD, in mmHg", ["model", "SBP", "DBP", "MAP", "pulse pressure"], rows)


def intervals(metrics: Json, comparison: Json) -> TextTable:
    rows = [
        [
            label,
            *(
                f"{percent(scores[p]['interval']['coverage'])}, {number(scores[p]['interval']['width'], 0)}"
                for p in PRESSURES
            ),
        ]
        for _, label, scores in _rows(metrics, comparison)
        if "interval" in scores["sbp"]
    ]
    return TextTable(
        "90 % intervals: references inside, and mean width in mmHg", ["model", "SBP", "DBP", "MAP"], rows
    )


def coverage(metrics: Json, comparison: Json) -> TextTable:
    rows = _rows(metrics, comparison)
    shared = rows[0][2]["coverage"]
    counts = [("all", f"left out: {reason}", count) for reason, count in shared["left_out"].items()]
    for _, label, scores in rows:
        counts += [
            (label, f"refused: {reason}", count) for reason, count in scores["coverage"]["refused"].items()
        ]
    cells = [[who, why, f"{count:,}", percent(count / shared["windows"])] for who, why, count in counts]
    return TextTable(
        f"Windows with no estimate, of {shared['windows']:,}", ["model", "why", "windows", "share"], cells, 2
    )


def differences(metrics: Json, comparison: Json, among: list[str]) -> TextTable:
    pairs = [
        pair
        for pair in comparison["differences"]
        if pair["a"] in among and (pair["b"] in among or metrics["models"][pair["b"]]["kind"] == "baseline")
    ]
    rows = [
        [
            pair["a"],
            pair["b"],
            *(
                f"{_with_ci(pair[p]['mae_difference'], pair[p]['ci'])}\n{pair[p]['verdict']}"
                for p in PRESSURES
            ),
        ]
        for pair in pairs
    ]
    return TextTable(
        "Paired differences in MAE in mmHg, with 95 % intervals",
        ["model", "against", "SBP", "DBP", "MAP"],
        rows,
        2,
    )


def arrival_correlations(metrics: Json, comparison: Json) -> TextTable:
    found = (
        scores["arrival_correlations"]
        for _, _, scores in _rows(metrics, comparison)
        if "arrival_correlations" in scores
    )
    points: dict[str, dict[str, str]] = {}
    for row in next(found, []):
        quartiles = None if row["q25_r"] is None else [row["q25_r"], row["q75_r"]]
        points.setdefault(row["point"], {})[row["pressure"]] = _with_ci(row["median_r"], quartiles, 2)
    rows = [[point, *(cells.get(q, "-") for q in QUANTITIES)] for point, cells in points.items()]
    title = "Correlation of arrival time with pressure, beat by beat: subjects' median and quartiles"
    return TextTable(title, ["point on the pulse", "SBP", "DBP", "MAP", "pulse pressure"], rows)


def _detail(scores: Json) -> TextTable:
    labels = {
        "me": "mean error",
        "sd": "SD",
        "mae": "MAE",
        "rmse": "RMSE",
        "mae_ratio": "MAE ratio",
        "r": "r",
    }
    digits = {key: 2 if key in ("r", "mae_ratio") else 1 for key in labels}
    rows = [
        [label, *(_with_ci(scores[q][key], scores[q]["ci"][key], digits[key]) for q in QUANTITIES)]
        for key, label in labels.items()
    ]
    rows.append(["r within subjects", *(number(scores[q]["within_subject_r"], 2) for q in QUANTITIES)])
    means = [scores[q]["subject_mean"] for q in QUANTITIES]
    for key in ("mae", "mae_ratio"):
        cells = (_with_ci(mean[key], mean["ci"][key], digits[key]) for mean in means)
        rows.append([f"{labels[key]}, mean of subjects", *cells])
    return TextTable("Errors in mmHg, with 95 % intervals", ["", "SBP", "DBP", "MAP", "pulse pressure"], rows)


def _cohorts(scores: Json) -> TextTable:
    rows = []
    for cohort, first in scores["sbp"]["by_cohort"].items():
        each = (scores[p]["by_cohort"][cohort] for p in PRESSURES)
        rows.append(
            [
                cohort,
                f"{first['windows']:,}",
                *(f"{number(s['mae'])}\n{number(s['mae_ratio'], 2)}" for s in each),
            ]
        )
    return TextTable(
        "MAE by cohort, and its ratio to the naive answer's",
        ["cohort", "windows", "SBP", "DBP", "MAP"],
        rows if len(rows) > 1 else [],
    )


def _events(scores: Json) -> TextTable:
    rows = []
    for name in EVENTS:
        event = scores[name]
        shares = (_with_ci(event[key], event["ci"][key], 2) for key in ("sensitivity", "specificity"))
        rows.append([f"{name}\n{event['rule']}", f"{event['windows']:,}", *shares])
    return TextTable("Detecting low and high pressure", ["", "windows", "sensitivity", "specificity"], rows)


def _standards(scores: Json) -> TextTable:
    rows = []
    for key, (title, needs, limits, figures) in _STANDARDS.items():
        cells = [f"{title}\n{limits}; {MIN_SUBJECTS[needs]} subjects"]
        for test in (scores[p]["standards"][key] for p in PRESSURES):
            numbers = {name: number(value) for name, value in test.items() if name != "verdict"}
            cells.append(f"{test['verdict']}\n{figures.format(**numbers)}")
        rows.append(cells)
    return TextTable("Criteria of device standards (not a validation)", ["", "SBP", "DBP", "MAP"], rows)


def model_tables(scores: Json) -> list[TextTable]:
    return [_detail(scores), _cohorts(scores), _events(scores), _standards(scores)]
