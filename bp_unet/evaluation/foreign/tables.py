"""Other tools' tables: joined to the data set where they can be, and else scored as they stand."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from bp_unet.evaluation.candidates import Candidate, single_candidate
from bp_unet.evaluation.comparison import CAUTIONS, NO_ROW, Comparison
from bp_unet.evaluation.foreign.joining import JoinedTable, join_table
from bp_unet.evaluation.foreign.standalone import compare_tables, derived_note
from bp_unet.evaluation.groups import groups_by
from bp_unet.evaluation.guard import LISTED, OTHER_SUBJECTS, report_leakage
from bp_unet.evaluation.options import Options
from bp_unet.evaluation.predictions_file import (
    REQUIRED,
    REQUIRED_WITHOUT_DATA,
    checked_predictions,
    read_predictions,
)
from data_prep.dataset.reader import Dataset
from data_prep.dataset.selection import kept
from data_prep.errors import InputError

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
    words = {word for text in joined.rows["cautions"].unique() for word in text.split()}
    candidate.cautions = words.intersection(CAUTIONS) - {"leakage_unchecked"}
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


def _count_absent(comparison: Comparison, label: str, dataset: Dataset, split: str | None) -> str:
    """Make the comparison's coverage that of the data set's split, as far as can be told. Gives a note."""
    windows = dataset.windows()
    named = comparison.windows["subject"].unique()
    splits = windows.loc[windows["subject"].isin(named) | windows["identity"].isin(named), "split"]
    if splits.empty:
        return f"{label} names no subject of {dataset.path}, so its coverage counts only its own rows."
    split = split or _split_holding(splits)
    absent = len(dataset.windows(split)) - len(comparison.windows) - sum(comparison.left_out.values())
    if absent > 0:
        comparison.left_out[NO_ROW] = absent
    return (
        f"{label} has other windows or other terms than {dataset.path}, so only its own rows are scored, and "
        f"they may be its best. Its coverage is of split {split}."
    )


def _check_listed(comparison: Comparison, trained_on: list[str], allow_leakage: bool) -> None:
    subjects = comparison.windows["subject"].unique()
    seen = dict.fromkeys(sorted(set(subjects).intersection(trained_on)), LISTED)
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
    train = kept(dataset.windows("train")) if dataset else None
    comparisons, own_notes = compare_tables([table.rows for table in tables], label, train)
    for comparison in comparisons:
        comparison.groups = groups_by(options.by, comparison.windows, None)
        if options.stress:
            own_notes.append(f"{label} cannot be run on a changed signal, so --stress leaves it out.")
        if trained_on is not None:
            _check_listed(comparison, trained_on, options.allow_leakage)
        if dataset:
            own_notes.append(_count_absent(comparison, label, dataset, options.split))
        if dataset and dataset.simulated:
            for answers in comparison.answers:
                answers.cautions.add("simulated")
    notes += dict.fromkeys(own_notes)
    return comparisons
