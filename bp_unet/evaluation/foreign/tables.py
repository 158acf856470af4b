"""Other tools' tables: joined to the data set where they can be, and else scored as they stand."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bp_unet.evaluation.candidates import Candidate, single_candidate
from bp_unet.evaluation.comparison import NO_ROW, Comparison
from bp_unet.evaluation.foreign.joining import JoinedTable, join_table, with_names_of
from bp_unet.evaluation.foreign.standalone import compare_tables, derived_note
from bp_unet.evaluation.foreign.training_subjects import is_listed
from bp_unet.evaluation.groups import groups_by
from bp_unet.evaluation.guard import LISTED, OTHER_SUBJECTS, report_leakage
from bp_unet.evaluation.options import Options
from bp_unet.evaluation.predictions_file import (
    NUMBERS,
    REQUIRED,
    REQUIRED_WITHOUT_DATA,
    TEXT,
    cautions_in,
    checked_predictions,
    read_predictions,
)
from data_prep.dataset.reader import Dataset
from data_prep.dataset.selection import kept
from data_prep.errors import InputError
from data_prep.text.header import heading_key

_HOW_TO_JOIN = "Give its subject, record and start_s as in the predictions.csv of a model on that data set"


@dataclass(frozen=True)
class PredictionTable:
    label: str
    rows: pd.DataFrame


def load_table(given: Any, has_data: bool, extra: tuple[str, ...] = ()) -> PredictionTable:
    """From a path, a DataFrame or a dict of columns. A data set can supply the references."""
    required = REQUIRED if has_data else REQUIRED_WITHOUT_DATA
    if isinstance(given, Path):
        return PredictionTable(given.name, read_predictions(given, required, extra))
    try:
        frame = pd.DataFrame(given)
    except ValueError as error:
        raise InputError(f"The predictions are not a table: {error}. Give columns of one length.") from error
    spellings = {heading_key(name): name for name in (*TEXT, *NUMBERS) if name not in frame}
    frame = frame.rename(columns=lambda heading: spellings.pop(heading_key(str(heading)), heading))
    if frame.empty:
        raise InputError("The predictions have no rows. Give at least one.")
    return PredictionTable(
        "the table", checked_predictions(frame, "The predictions, row", "model", required, extra)
    )


def _split_holding(splits: pd.Series) -> str:
    """The split to score a table on, from those that its rows are in."""
    if (splits == "test").any():
        return "test"
    return "val" if (splits == "val").all() else "all"


def _joined_candidate(joined: JoinedTable, dataset: Dataset, split: str | None) -> Candidate:
    split = split or _split_holding(dataset.windows().loc[joined.rows.index, "split"])
    candidate = single_candidate(joined.name, joined, dataset, split)
    if outside := len(joined.rows.index.difference(candidate.windows.index)):
        candidate.notes.append(
            f"{outside:,} of its rows lie outside {candidate.subjects}, and are not scored."
        )
    candidate.cautions = cautions_in(joined.rows) - {"leakage_unchecked"}
    return candidate


def table_candidates(
    table: PredictionTable, dataset: Dataset, options: Options, trained_on: list[str] | None, notes: list[str]
) -> list[Candidate]:
    """The table's models as candidates on `dataset`; none if it has to be scored as it stands."""
    models = join_table(table.label, table.rows, dataset, with_cuff=options.cuff_every_min is not None)
    if not models and (options.cuff_every_min or table.rows["sbp_ref"].isna().all()):
        raise InputError(f"{table.label}: its rows are not windows of {dataset.path}. {_HOW_TO_JOIN}.")
    if models and "map" in table.rows.attrs["derived"]:
        notes.append(derived_note(table.label, "map"))
    for model in models:
        model.trained_on = trained_on
    return [_joined_candidate(model, dataset, options.split) for model in models]


def _names_any(subjects: pd.Series, windows: pd.DataFrame) -> np.ndarray:
    """Which of a table's `subjects` have any of these windows."""
    return subjects.isin([*windows["subject"].unique(), *windows["identity"].unique()]).to_numpy()


def _split_of(tables: list[PredictionTable], dataset: Dataset, asked: str | None) -> str | None:
    """The split that the tables are scored on. None if they name nobody in the data set."""
    named, windows = pd.concat([table.rows["subject"] for table in tables]).unique(), dataset.windows()
    splits = windows.loc[windows["subject"].isin(named) | windows["identity"].isin(named), "split"]
    return None if splits.empty else asked or _split_holding(splits)


def _rows_in_split(table: PredictionTable, dataset: Dataset, split: str, notes: list[str]) -> pd.DataFrame:
    """Without the rows of subjects whom the data set has in another split, such as its training subjects."""
    subjects = table.rows["subject"]
    outside = _names_any(subjects, dataset.windows()) & ~_names_any(subjects, dataset.windows(split))
    if outside.all():
        raise InputError(f"{table.label} has no row of a subject in split {split}. Choose another --split.")
    if outside.any():
        notes.append(f"{table.label}: {outside.sum():,} rows lie outside split {split}, and are not scored.")
    return table.rows[~outside].reset_index(drop=True)


def _count_absent(comparison: Comparison, label: str, dataset: Dataset, split: str | None) -> str:
    """Make the comparison's coverage that of the data set's split, as far as can be told. Gives a note."""
    if split is None:
        return f"{label} names no subject of {dataset.path}, so all its rows are scored, and only they."
    absent = len(dataset.windows(split)) - len(comparison.windows) - sum(comparison.left_out.values())
    if absent > 0:
        comparison.left_out[NO_ROW] = absent
    return (
        f"{label} has other windows or other terms than {dataset.path}, so only its own rows are scored, and "
        f"they may be its best. Its coverage is of split {split}."
    )


def _with_identities(windows: pd.DataFrame, dataset: Dataset | None) -> pd.DataFrame:
    """`windows`, with the identities by which the data set knows its people, for `--by`."""
    if dataset is None:
        return windows
    unambiguous = dataset.subjects.drop_duplicates("subject", keep=False).set_index("subject")
    subjects = windows["subject"].astype(str)
    return windows.assign(identity=subjects.map(unambiguous["identity"]).fillna(subjects))


def _check_listed(comparison: Comparison, trained_on: list[str], allow_leakage: bool) -> None:
    subjects = comparison.windows["subject"].unique()
    seen = dict.fromkeys(sorted(subjects[is_listed(subjects, trained_on)]), LISTED)
    for answers in comparison.candidates:
        answers.cautions.discard("leakage_unchecked")
        answers.notes.append(f"leakage was checked against its {len(trained_on):,} listed training subjects.")
        if seen:
            answers.notes.append(
                report_leakage(answers.name, seen, len(subjects), allow_leakage, OTHER_SUBJECTS)
            )
            answers.cautions.add("leakage")


def standalone_comparisons(
    tables: list[PredictionTable],
    dataset: Dataset | None,
    options: Options,
    trained_on: list[str] | None,
    notes: list[str],
) -> list[Comparison]:
    label = ", ".join(table.label for table in tables)
    if dataset:
        tables = [replace(table, rows=with_names_of(table.rows, dataset)) for table in tables]
    train = kept(dataset.windows("train")) if dataset else None
    split = _split_of(tables, dataset, options.split) if dataset else None
    rows = [table.rows for table in tables]
    if dataset and split:
        rows = [_rows_in_split(table, dataset, split, notes) for table in tables]
    comparisons, own_notes = compare_tables(rows, label, train)
    for comparison in comparisons:
        comparison.groups = groups_by(options.by, _with_identities(comparison.windows, dataset), dataset)
        if options.stress:
            own_notes.append(f"{label} cannot be run on a changed signal, so --stress leaves it out.")
        if trained_on is not None:
            _check_listed(comparison, trained_on, options.allow_leakage)
        if dataset:
            own_notes.append(_count_absent(comparison, label, dataset, split))
        if dataset and dataset.simulated:
            for answers in comparison.answers:
                answers.cautions.add("simulated")
    notes += dict.fromkeys(own_notes)
    return comparisons
