"""`evaluate --by COLUMN`: the group that each scored window is in."""

from difflib import get_close_matches

import numpy as np
import pandas as pd

from bp_unet.evaluation.metrics.scored_windows import binned
from data_prep.dataset.reader import Dataset
from data_prep.errors import InputError
from data_prep.people import FEMALE, MALE, is_unknown

UNKNOWN = "unknown"
MAX_GROUPS = 250
MAX_DISTINCT_NUMBERS = 6  # a column with more is cut at its quartiles
_NAMES = ("identity", "cohort", "subject", "record")  # ids, even when they are numbers
_INTERNAL = ("stretch", "offset", "reason", "reading", "times_known")


def _as_groups(column: str, values: pd.Series, subject: np.ndarray) -> pd.Categorical:
    """`subject` names each window's subject."""
    codes, distinct = pd.factorize(values)
    known = pd.Series([None if is_unknown(value) else value for value in distinct], dtype=object)
    numbers = pd.to_numeric(known, errors="coerce")
    is_numeric = column not in _NAMES and numbers.notna().equals(known.notna())

    if is_numeric and numbers.nunique() > MAX_DISTINCT_NUMBERS:
        each = np.append(numbers.to_numpy(dtype=float), np.nan)[codes]  # a missing value's code is -1
        # Each subject's value counts once, so that one long record does not set the limits.
        once = pd.DataFrame({"subject": subject, "value": each}).drop_duplicates()["value"]
        groups = binned(each, np.unique([float(f"{edge:.3g}") for edge in once.quantile([0.25, 0.5, 0.75])]))
    else:
        labels = known.map(str, na_action="ignore")
        if is_numeric:
            sexes = {FEMALE: "female", MALE: "male"} if column == "sex" else {}
            labels = numbers.map(lambda number: sexes.get(number, f"{number:g}"), na_action="ignore")
        order = (numbers if is_numeric else labels).dropna().sort_values().index
        groups = pd.Categorical([*labels, None], labels[order].unique()).take(codes)
    groups = groups.add_categories(UNKNOWN).fillna(UNKNOWN).remove_unused_categories()
    if len(groups.categories) > MAX_GROUPS:
        raise InputError(
            f"--by {column} gives {len(groups.categories):,} groups, and at most {MAX_GROUPS} are shown. "
            "Choose a coarser column, or group predictions.csv yourself."
        )
    return groups


def _known_columns(windows: pd.DataFrame, dataset: Dataset | None) -> dict[str, pd.Series]:
    """The windows' own columns, and those of the data set's people."""
    columns = {name: windows[name] for name in windows.columns if name not in _INTERNAL}
    if dataset is not None and not dataset.people.empty:
        people = dataset.people.reindex(windows["identity"].astype(str)).dropna(axis="columns", how="all")
        columns = {str(name): people[name] for name in people.columns} | columns
    return columns


def groups_by(
    columns: tuple[str, ...], windows: pd.DataFrame, dataset: Dataset | None
) -> dict[str, pd.Categorical]:
    known = _known_columns(windows, dataset) if columns else {}
    spelling = {name.casefold(): name for name in known}
    groups = {}
    for column in columns:
        if column.casefold() not in spelling:
            guess = "".join(f"Did you mean {name}? " for name in get_close_matches(column, known, n=1))
            raise InputError(
                f"--by {column}: the scored windows have no such column. {guess}There are "
                f"{', '.join(known)}. `prepare --people` adds those of a table of subjects."
            )
        name = column if column in known else spelling[column.casefold()]
        groups[column] = _as_groups(name, known[name], windows["identity"].to_numpy())
    return groups
