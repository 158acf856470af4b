"""The tables that set a comparison's candidates and baselines side by side."""

from bp_unet.evaluation.metrics.scored_windows import QUANTITIES
from bp_unet.evaluation.metrics.scorer import ALIKE
from bp_unet.evaluation.report.cells import (
    MARKS,
    Json,
    TextTable,
    headings,
    mae_and_ratio,
    number,
    percent,
    with_interval,
)
from bp_unet.evaluation.report.verdict import ranked_candidates, standing


def _in_order(metrics: Json, comparison: Json) -> dict[str, Json]:
    """The scores of the candidates from the best down, and then of the baselines."""
    names = [*ranked_candidates(metrics, comparison), *comparison["models"]]
    return {name: metrics["models"][name] for name in names}


def _marked(name: str, scores: Json) -> str:
    return name + "".join(f" [{MARKS[key]}]" for key in scores["cautions"] if key in MARKS)


def _labelled(metrics: Json, comparison: Json) -> list[tuple[str, Json]]:
    return [(_marked(name, scores), scores) for name, scores in _in_order(metrics, comparison).items()]


def heading(comparison: Json) -> str:
    text = "{title}. Subjects: {subjects:,}. Windows scored: {windows:,}.".format(**comparison)
    if "references" in comparison:
        text += f" References: {comparison['references']:,}, since a cuff reading counts once."
    return text


def overview(metrics: Json, comparison: Json) -> TextTable:
    pressures = comparison["pressures"]
    has_abp = "references" not in comparison or bool(comparison["wave_baselines"])
    rows = []
    for name, scores in _in_order(metrics, comparison).items():
        cells, naive = [_marked(name, scores)], scores["baseline"]
        for pressure in pressures:
            alike = naive != name and standing(comparison, name, naive, pressure) == ALIKE
            cells.append(mae_and_ratio(scores[pressure]).replace("\n", "\n~" if alike else "\n"))
        if has_abp:
            no_wave = "no wave" if scores["kind"] in ("classic", "personal") else "-"
            cells.append(number(scores["wave"]["r_median"], 3) if scores["wave"] else no_wave)
        rows.append([*cells, percent(scores["coverage"]["fraction"])])
    title = "MAE in mmHg and its ratio to the naive answer's (~: cannot be told apart from it)"
    return TextTable(title, ["model", *headings(pressures), *["wave r"] * has_abp, "coverage"], rows)


def each_recording(metrics: Json, comparison: Json) -> TextTable:
    """The figure that papers on cuff-labelled data give."""
    pressures, recordings = comparison["pressures"], comparison.get("recordings", 0)
    rows = [
        [label, *(mae_and_ratio(scores[p]["each_recording"], 2) for p in pressures)]
        for label, scores in _labelled(metrics, comparison)
        if recordings > comparison.get("references", 0)
    ]
    title = f"MAE in mmHg and its ratio, when each of the {recordings:,} recordings counts once"
    return TextTable(title, ["model", *headings(pressures)], rows)


def mean_errors(metrics: Json, comparison: Json) -> TextTable:
    quantities = [*comparison["pressures"], "pp"]
    rows = [
        [label, *(f"{number(scores[q]['me'])}\n{number(scores[q]['sd'])}" for q in quantities)]
        for label, scores in _labelled(metrics, comparison)
    ]
    return TextTable("Mean error and its SD, in mmHg", ["model", *headings(quantities)], rows)


def waves(metrics: Json, comparison: Json) -> TextTable:
    drawn = [(label, scores["wave"]) for label, scores in _labelled(metrics, comparison) if scores["wave"]]
    digits = {"r_median": 3, "mae": 1, "shape_mae": 1, "beat_sbp_r": 2, "beat_pp_r": 2}
    rows = [
        [label, *(number(wave[key], digits[key]) for key in digits)]
        for label, wave in (*drawn, *comparison["wave_baselines"].items())
    ]
    header = ["model", "r", "MAE", "shape error", "beat-to-beat r, SBP", "beat-to-beat r, pulse pressure"]
    return TextTable("The wave, beside what the PPG gives without a model; errors in mmHg", header, rows)


def by_column(metrics: Json, comparison: Json) -> TextTable:
    """The groups that --by asks for."""
    pressures, labelled = comparison["pressures"], _labelled(metrics, comparison)
    rows = []
    for column, groups in labelled[0][1]["sbp"].get("by", {}).items():
        for group, counts in groups.items():
            for label, scores in labelled:
                errors = [scores[p]["by"][column][group] for p in pressures]
                maes = (with_interval(each["mae"], each["ci"]["mae"]) for each in errors)
                bias = with_interval(errors[0]["me"], errors[0]["ci"]["me"])
                rows.append([f"{column}: {group}", label, f"{counts['subjects']:,}", *maes, bias])
    header = ["group", "model", "subjects", *headings(pressures), "SBP's mean error"]
    return TextTable("MAE in mmHg by group, with 95 % intervals", header, rows, left=2)


def stress(metrics: Json, comparison: Json) -> TextTable:
    pressures = comparison["pressures"]
    rows = [
        [
            label,
            under["change"],
            *(mae_and_ratio(under[p]) for p in pressures),
            f"{number(under['sbp']['moved'])}\n{number(under['sbp']['shift'])}",
            percent(under["answered"]),
        ]
        for label, scores in _labelled(metrics, comparison)
        for under in scores.get("stress", {}).values()
    ]
    header = ["model", "the PPG", *headings(pressures), "SBP moved", "answered"]
    title = (
        "Under other sensors, on a sample: MAE and its ratio; how far SBP moved and its mean shift, in mmHg"
    )
    return TextTable(title, header, rows, left=2)


def intervals(metrics: Json, comparison: Json) -> TextTable:
    def cell(interval: Json) -> str:
        return f"{percent(interval['coverage'])}, {number(interval['width'], 0)}"

    pressures = comparison["pressures"]
    rows = [
        [label, *(cell(scores[p]["interval"]) for p in pressures)]
        for label, scores in _labelled(metrics, comparison)
        if "interval" in scores["sbp"]
    ]
    title = "90 % intervals: references inside, and mean width in mmHg"
    return TextTable(title, ["model", *headings(pressures)], rows)


def low_pressure(metrics: Json, comparison: Json) -> TextTable:
    """Shown where a candidate gives `p_low`."""
    found = [(label, scores["low_pressure"]) for label, scores in _labelled(metrics, comparison)]
    rows = []
    if any(low and low["ranked_by"] == "p_low" for _, low in found):
        for label, low in found:
            gaps = (low[key]["mean_gap"] for key in ("by_tenth_of_probability", "by_tenth_of_windows"))
            gap = "\n".join(number(gap, 3) for gap in gaps) if low["ranked_by"] == "p_low" else "-"
            sensitivity = percent(low["sensitivity_at_90_specificity"])
            rows.append([label, low["ranked_by"], number(low["auroc"], 3), sensitivity, gap])
    header = ["model", "ranked by", "AUROC", "sensitivity at 90 % specificity", "p_low's gap"]
    return TextTable("Finding MAP under 65 mmHg. This is no alarm", header, rows, left=2)


def arrival_correlations(metrics: Json, comparison: Json) -> TextTable:
    points: dict[str, dict[str, str]] = {}
    for scores in _in_order(metrics, comparison).values():
        for found in scores.get("arrival_correlations", []):
            quartiles = None if found["q25_r"] is None else [found["q25_r"], found["q75_r"]]
            cells = points.setdefault(found["point"], {})
            cells[found["pressure"]] = with_interval(found["median_r"], quartiles, 2)
    rows = [[point, *(cells.get(q, "-") for q in QUANTITIES)] for point, cells in points.items()]
    title = "Correlation of arrival time with pressure, beat by beat: subjects' median and quartiles"
    return TextTable(title, ["point on the pulse", *headings(list(QUANTITIES))], rows)


def coverage(metrics: Json, comparison: Json) -> TextTable:
    labelled = _labelled(metrics, comparison)
    shared = labelled[0][1]["coverage"]
    counts = [("all", f"left out: {reason}", count) for reason, count in shared["left_out"].items()]
    for label, scores in labelled:
        counts += [(label, f"refused: {why}", count) for why, count in scores["coverage"]["refused"].items()]
    rows = [[who, why, f"{count:,}", percent(count / shared["windows"])] for who, why, count in counts]
    title = f"Windows with no estimate, of {shared['windows']:,}"
    return TextTable(title, ["model", "why", "windows", "share"], rows, left=2)


def differences(metrics: Json, comparison: Json, among: list[str]) -> TextTable:
    """Of the candidates `among`, against each other and the baselines."""

    def cell(difference: Json) -> str:
        return f"{with_interval(difference['mae_difference'], difference['ci'])}\n{difference['verdict']}"

    pressures = comparison["pressures"]
    rows = [
        [pair["a"], pair["b"], *(cell(pair[p]) for p in pressures)]
        for pair in comparison["differences"]
        if pair["a"] in among and (pair["b"] in among or metrics["models"][pair["b"]]["kind"] == "baseline")
    ]
    title = "Paired differences in MAE in mmHg, with 95 % intervals"
    return TextTable(title, ["model", "against", *headings(pressures)], rows, left=2)


# In the order shown. The first list heads the report, and the terminal prints both.
HEADLINE_TABLES = (overview, each_recording, waves, by_column, stress)
FURTHER_TABLES = (mean_errors, intervals, low_pressure, arrival_correlations, coverage)
