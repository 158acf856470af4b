"""predictions.csv: written by `evaluate`, and read from it or from any other tool."""

from collections.abc import Sequence
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from bp_unet.evaluation.comparison import CAUTIONS, Answers, Comparison, Evaluation
from bp_unet.model_info import PRESSURES
from bp_unet.scoring.cuff_labels import is_cuff_labelled
from data_prep.cuff import formula_map
from data_prep.errors import InputError
from data_prep.text.tables import read_table
from data_prep.text.writing import write_csv

REFERENCES = [f"{name}_ref" for name in PRESSURES]
LOWS, HIGHS = ([f"{name}_{end}" for name in PRESSURES] for end in ("low", "high"))
REQUIRED = ("subject", "sbp", "dbp")
REQUIRED_WITHOUT_DATA = (*REQUIRED, "sbp_ref", "dbp_ref")
TEXT = ("model", "subject", "record", "cohort", "reason", "baseline", "cautions", "reading")
NUMBERS = ("start_s", *PRESSURES, *REFERENCES, "calibration_age_s", *LOWS, *HIGHS, "p_low")
DECIMALS = 3
SAME_REFERENCE_MMHG = 0.06  # two tools may round to different decimals
_COLUMN_ORDER = (
    *("model", "subject", "record", "start_s", *PRESSURES, *REFERENCES, "cohort", "reason", "baseline"),
    *("cautions", "calibration_age_s", *chain(*zip(LOWS, HIGHS, strict=True)), "p_low", "reading"),
)
_REFERENCE_MMHG = (0, 400)
_LEAST_MEDIAN_SBP = 30  # below this the unit is kPa, or the values are scaled
_LARGEST_ESTIMATE = 1e6


def _rows_of(comparison: Comparison, answers: Answers) -> pd.DataFrame:
    windows = comparison.windows

    def same(text: str) -> pd.Categorical:
        return pd.Categorical.from_codes(np.zeros(len(windows), dtype=np.int8), [text])

    shared = ("subject", "record", "start_s", "cohort", "calibration_age_s")
    columns = {name: windows[name].array for name in shared if name in windows}
    columns |= dict(zip(PRESSURES, answers.pressures.T, strict=True))
    columns |= dict(zip(REFERENCES, comparison.reference.T, strict=True))
    columns |= {
        "model": same(answers.name),
        "reason": same("") if answers.reasons is None else answers.reasons,
        "baseline": same((answers.naive or answers).name),
        "cautions": same(" ".join(sorted(answers.cautions))),
    }
    if answers.low is not None and answers.high is not None:
        columns |= dict(zip([*LOWS, *HIGHS], [*answers.low.T, *answers.high.T], strict=True))
    if answers.p_low is not None:
        columns["p_low"] = answers.p_low
    if (labelled := is_cuff_labelled(windows)).any():
        columns["reading"] = windows["reading"].astype("Int64").where(labelled).array
    return pd.DataFrame(columns, copy=False)


def write_predictions(evaluation: Evaluation, path: Path) -> None:
    """A line for each of the answers and each scored window, from which every pressure metric follows."""
    tables = [_rows_of(each, answers) for each in evaluation.comparisons for answers in each.answers]
    rows = pd.concat(tables, ignore_index=True)
    write_csv(rows[[name for name in _COLUMN_ORDER if name in rows]].round(DECIMALS), path)


def is_calibrated(rows: pd.DataFrame) -> bool:
    return "calibration_age_s" in rows and bool(rows["calibration_age_s"].notna().any())


def cautions_in(rows: pd.DataFrame) -> set[str]:
    return {word for text in rows["cautions"].unique() for word in text.split()}.intersection(CAUTIONS)


def read_predictions(path: Path, required: Sequence[str], extra: Sequence[str] = ()) -> pd.DataFrame:
    """`extra` names further columns, to be kept as text if the file has them."""
    extra = [name for name in extra if name.casefold() not in (*TEXT, *NUMBERS)]
    table = read_table(path, required, [name for name in (*TEXT, *NUMBERS, *extra) if name not in required])
    text = {name: pd.Categorical(table.cells[name]) for name in (*TEXT, *extra) if name in table}
    frame = pd.DataFrame(text, index=table.cells.index)
    for name in NUMBERS:
        if name in table:
            frame[name] = table.numbers(name, allow_missing=True)
    frame = checked_predictions(frame, f"{path}, line", path.stem, required, extra)
    frame.attrs["unused"] = list(table.unused)
    return frame


class _Refuser:
    """Raises for the first bad row of `given`, which a message names as `place` and its index."""

    def __init__(self, given: pd.DataFrame, place: str) -> None:
        self.given, self.place = given, place

    def __call__(self, bad: pd.Series, column: str, problem: str) -> None:
        if bad.any():
            at = int(np.argmax(bad))
            value = self.given[column].iloc[at]
            raise InputError(f"{self.place} {self.given.index[at]}: {column} is '{value}', {problem}")


def _typed(given: pd.DataFrame, default_model: str, refuse: _Refuser) -> pd.DataFrame:
    """Every text column as categories, "" where absent, and the number columns that are given as floats."""
    frame = pd.DataFrame(index=pd.RangeIndex(len(given)))
    for name in TEXT:
        default = default_model if name == "model" else ""
        codes, values = pd.factorize(given[name]) if name in given else (np.zeros(len(given), int), [default])
        frame[name] = pd.Categorical([*map(str, values), ""]).take(codes)  # a missing value's code is -1
    for name in ("subject", "model"):
        refuse(frame[name] == "", name, "and every row needs one. Fill it in or remove the row.")
    for name in given.columns.intersection(NUMBERS):
        values = pd.to_numeric(given[name], errors="coerce").astype(float)
        refuse(values.isna() & given[name].notna(), name, "not a number. Leave it empty if there is none.")
        frame[name] = np.where(np.isfinite(values), values, np.nan)
    for name in ("start_s", *PRESSURES, *REFERENCES):
        if name not in frame:
            frame[name] = np.nan
    return frame


def _check_values(frame: pd.DataFrame, refuse: _Refuser) -> None:
    for name in PRESSURES:
        absurd = frame[name].abs() > _LARGEST_ESTIMATE
        refuse(absurd, name, "which is no pressure. Leave a failed estimate empty.")
    for name in REFERENCES:
        outside = (frame[name] <= _REFERENCE_MMHG[0]) | (frame[name] > _REFERENCE_MMHG[1])
        refuse(outside, name, "which is no pressure in mmHg. Leave a missing reference empty.")
    for name in ("sbp_ref", "sbp"):
        if frame[name].dropna().lt(_LEAST_MEDIAN_SBP).mean() > 0.5:
            refuse(frame[name] < _LEAST_MEDIAN_SBP, name, "and most are as low. Give pressures in mmHg.")
    refuse(frame["sbp_ref"] < frame["dbp_ref"], "sbp_ref", "below dbp_ref. Are the columns swapped?")
    if "p_low" in frame:
        refuse((frame["p_low"] < 0) | (frame["p_low"] > 1), "p_low", "not a probability. Give from 0 to 1.")


def checked_predictions(
    given: pd.DataFrame, place: str, default_model: str, required: Sequence[str], extra: Sequence[str] = ()
) -> pd.DataFrame:
    """`given` with its text columns and MAPs filled in.

    In its `attrs`, "derived" names the MAPs that were, and "unused" the columns that mean nothing here.
    """
    if lacking := [name for name in required if name not in given]:
        raise InputError(
            f"The predictions have no column {', '.join(lacking)}. They need {', '.join(required)}."
        )
    refuse = _Refuser(given, place)
    frame = _typed(given, default_model, refuse)
    _check_values(frame, refuse)
    for name in given.columns.intersection(extra).difference(frame.columns):
        frame[name] = given[name].array
    frame.attrs["unused"] = [str(name) for name in given.columns if name not in frame]

    # Beside an estimate, a reason means a refusal only if a baseline stood in. Other tools write "ok".
    frame.loc[(frame["baseline"] == "") & frame["sbp"].notna(), "reason"] = ""
    # A cuff reading that gave no MAP has none, as in a data set.
    suffixes = [""] if (frame["reading"] != "").any() else ["", "_ref"]
    frame.attrs["derived"] = [f"map{suffix}" for suffix in suffixes if frame[f"map{suffix}"].isna().all()]
    for name in frame.attrs["derived"]:
        suffix = name.removeprefix("map")
        frame[name] = formula_map(frame[f"sbp{suffix}"], frame[f"dbp{suffix}"])
    return frame
