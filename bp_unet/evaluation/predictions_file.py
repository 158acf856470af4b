"""predictions.csv: written by `evaluate`, and read from it or from any other tool."""

from pathlib import Path

import numpy as np
import pandas as pd

from bp_unet.evaluation.comparison import Answers, Comparison, Evaluation
from bp_unet.model_info import PRESSURES
from data_prep.errors import InputError
from data_prep.text.tables import read_table, write_csv

REFERENCES = [f"{name}_ref" for name in PRESSURES]
LOWS, HIGHS = ([f"{name}_{end}" for name in PRESSURES] for end in ("low", "high"))
REQUIRED = ("subject", "sbp", "dbp", "sbp_ref", "dbp_ref")
TEXT = ("model", "subject", "record", "cohort", "reason", "baseline", "cautions")
NUMBERS = ("start_s", *PRESSURES, *REFERENCES, "calibration_age_s", *LOWS, *HIGHS)
DECIMALS = 3
_REFERENCE_MMHG = (0, 400)
_LEAST_MEDIAN_SBP = 30  # below this the unit is kPa, or the values are scaled
_LARGEST_ESTIMATE = 1e6


def _rows_of(comparison: Comparison, row: Answers) -> pd.DataFrame:
    windows = comparison.windows

    def same(text: str) -> pd.Categorical:
        return pd.Categorical.from_codes(np.zeros(len(windows), dtype=np.int8), [text])

    columns = {
        "model": same(row.name),
        **{key: windows[key].array for key in ("subject", "record", "start_s")},
    }
    columns |= dict(zip(PRESSURES, row.pressures.T, strict=True))
    columns |= dict(zip(REFERENCES, comparison.reference.T, strict=True))
    columns |= {
        "cohort": windows["cohort"].array,
        "reason": same("") if row.reasons is None else row.reasons,
        "baseline": same((row.naive or row).name),
        "cautions": same(" ".join(sorted(row.cautions))),
    }
    if "calibration_age_s" in windows:
        columns["calibration_age_s"] = windows["calibration_age_s"].array
    if row.low is not None and row.high is not None:
        for column, (low, high) in enumerate(zip(LOWS, HIGHS, strict=True)):
            columns |= {low: row.low[:, column], high: row.high[:, column]}
    return pd.DataFrame(columns, copy=False)


def write_predictions(evaluation: Evaluation, path: Path) -> None:
    """A line for each row of the table and scored window, from which every pressure metric follows."""
    parts = [_rows_of(comparison, row) for comparison in evaluation.comparisons for row in comparison.rows]
    write_csv(pd.concat(parts, ignore_index=True).round(DECIMALS), path)


def read_predictions(path: Path) -> pd.DataFrame:
    table = read_table(path, REQUIRED, [name for name in (*TEXT, *NUMBERS) if name not in REQUIRED])
    frame = pd.DataFrame(
        {name: pd.Categorical(table.cells[name]) for name in TEXT if name in table}, index=table.cells.index
    )
    for name in NUMBERS:
        if name in table:
            frame[name] = table.numbers(name, allow_missing=True)
    return checked_predictions(frame, f"{path}, line", path.stem)


def checked_predictions(given: pd.DataFrame, place: str, default_model: str) -> pd.DataFrame:
    """`given` with text columns and MAPs filled in. A message names a row as `place` and its index."""

    def refuse(bad: pd.Series, column: str, problem: str) -> None:
        if bad.any():
            at = int(np.argmax(bad))
            raise InputError(f"{place} {given.index[at]}: {column} is '{given[column].iloc[at]}', {problem}")

    if lacking := [name for name in REQUIRED if name not in given]:
        raise InputError(
            f"The predictions have no column {', '.join(lacking)}. They need {', '.join(REQUIRED)}."
        )
    frame = pd.DataFrame(index=pd.RangeIndex(len(given)))
    for name in TEXT:
        default = default_model if name == "model" else ""
        codes, values = pd.factorize(given[name]) if name in given else (np.zeros(len(given), int), [default])
        frame[name] = pd.Categorical([*map(str, values), ""]).take(codes)  # a missing value's code is -1
    for name in ("subject", "model"):
        refuse(frame[name] == "", name, "and every row needs one. Fill it in or remove the row.")
    for name in NUMBERS:
        if name in given:
            values = pd.to_numeric(given[name], errors="coerce").astype(float)
            refuse(
                values.isna() & given[name].notna(), name, "not a number. Leave it empty if there is none."
            )
            frame[name] = np.where(np.isfinite(values), values, np.nan)
    for name in frame.columns.intersection(PRESSURES):
        refuse(
            frame[name].abs() > _LARGEST_ESTIMATE,
            name,
            "which is no pressure. Leave a failed estimate empty.",
        )
    for name in frame.columns.intersection(REFERENCES):
        outside = (frame[name] <= _REFERENCE_MMHG[0]) | (frame[name] > _REFERENCE_MMHG[1])
        refuse(outside, name, "which is no pressure in mmHg. Leave a missing reference empty.")
    if frame["sbp_ref"].dropna().lt(_LEAST_MEDIAN_SBP).mean() > 0.5:
        refuse(
            frame["sbp_ref"] < _LEAST_MEDIAN_SBP, "sbp_ref", "and most are as low. Give pressures in mmHg."
        )
    refuse(frame["sbp_ref"] < frame["dbp_ref"], "sbp_ref", "below dbp_ref. Are the columns swapped?")

    # Beside an estimate, a reason means a refusal only if a baseline stood in. Other tools write "ok".
    frame.loc[(frame["baseline"] == "") & frame["sbp"].notna(), "reason"] = ""
    if "start_s" not in frame:
        frame["start_s"] = np.nan
    for suffix in ("", "_ref"):
        if f"map{suffix}" not in frame or frame[f"map{suffix}"].isna().all():
            frame[f"map{suffix}"] = (frame[f"sbp{suffix}"] + 2 * frame[f"dbp{suffix}"]) / 3
            frame.attrs.setdefault("derived", []).append(f"map{suffix}")
    return frame
