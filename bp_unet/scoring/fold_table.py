"""A table of published folds: `fold`, with `subject`, `record` or both."""

from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from data_prep.errors import InputError
from data_prep.text.ids import RECORD_HEADINGS, SUBJECT_HEADINGS, NameIndex, ids_of
from data_prep.text.tables import Table, read_table

NOT_LISTED = -1
_NAMED_EXAMPLES = 3


@dataclass(frozen=True)
class FoldTable:
    fold: np.ndarray  # for each row of Dataset.records: its fold from 0, or NOT_LISTED
    count: int
    notes: list[str]


def _matches(table: Table, records: pd.DataFrame) -> list[list[int]]:
    """For each row of the table, the positions of the records that it names."""
    columns = []
    if "subject" in table:
        by_subject = NameIndex(records[["identity", "subject"]].to_numpy().tolist())
        columns.append([set(by_subject.find(name)) for name in ids_of(table, "subject")])
    if "record" in table:
        by_record = NameIndex([name, PurePosixPath(name).name] for name in records["record"])
        names = ids_of(table, "record")
        columns.append([set(by_record.find_file(name)) for name in names])
    return [sorted(set.intersection(*named)) for named in zip(*columns, strict=True)]


def _fold_numbers(table: Table) -> np.ndarray:
    """Each row's fold from 0. Labels are put in order as numbers if all are numbers, and else as text."""
    labels = pd.Series(ids_of(table, "fold"))
    numbers = pd.to_numeric(labels, errors="coerce")
    return pd.factorize(numbers if numbers.notna().all() else labels.str.casefold(), sort=True)[0]


def _notes(table: Table, column: str, unmatched: np.ndarray, fold: np.ndarray) -> list[str]:
    notes = []
    if table.unused:
        notes.append(f"{table.path}: these columns are not used: {', '.join(table.unused)}.")
    if unmatched.any():
        examples = ", ".join(table.cells[column][unmatched][:_NAMED_EXAMPLES])
        notes.append(
            f"{table.path}: {unmatched.sum():,} rows name nothing in the data set, such as {examples}."
        )
    if unlisted := (fold == NOT_LISTED).sum():
        notes.append(
            f"{table.path} does not list {unlisted:,} of the {len(fold):,} records. "
            "They are neither trained on nor scored."
        )
    return notes


def read_fold_table(path: Path, records: pd.DataFrame) -> FoldTable:
    """Join the table at `path` to `Dataset.records`. All records of one subject must be in one fold."""
    table = read_table(path, ["fold"], {"subject": SUBJECT_HEADINGS, "record": RECORD_HEADINGS})
    column = next((name for name in ("record", "subject") if name in table), None)
    if column is None:
        raise InputError(
            f"{path}: no column is headed subject or record. Begin it with the row subject,fold."
        )

    identities, matches = records["identity"].to_numpy(), _matches(table, records)
    fold = np.full(len(records), NOT_LISTED)
    fold_of_subject: dict[str, int] = {}
    for row, (named, number) in enumerate(zip(matches, _fold_numbers(table), strict=True)):
        owners, problem = sorted(set(identities[named])), ""
        if len(owners) > 1:
            problem = f"which fits both {owners[0]} and {owners[1]}. Give its subject as cohort/subject."
        elif owners and fold_of_subject.setdefault(owners[0], number) != number:
            problem = f"which puts {owners[0]} in a second fold, and would leak. Give each subject one fold."
        if problem:
            raise table.error(column, np.arange(len(table)) == row, problem)
        fold[named] = number

    listed = fold != NOT_LISTED
    present, fold[listed] = np.unique(fold[listed], return_inverse=True)
    if len(present) < 2:
        raise InputError(
            f"{path} names records of the data set in {len(present)} folds, and cross-validation needs 2. "
            f"The data set's {column}s have names such as {records[column].iloc[0]}."
        )
    unmatched = np.array([not named for named in matches])
    return FoldTable(fold, len(present), _notes(table, column, unmatched, fold))
