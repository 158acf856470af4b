"""A table of published folds: `fold`, with `subject`, `record` or both."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from data_prep.errors import InputError
from data_prep.text.ids import SUBJECT_HEADINGS, ids_of
from data_prep.text.tables import Table, read_table

NOT_LISTED = -1
_NAMED_EXAMPLES = 3


@dataclass(frozen=True)
class FoldTable:
    fold: np.ndarray  # for each row of Dataset.records: its fold from 0, or NOT_LISTED
    count: int
    notes: list[str]


def _spellings(record: str) -> set[str]:
    """A record may be named with its folder and file ending, or without."""
    path = PurePosixPath(record.replace("\\", "/"))
    return {record, path.name, path.stem}


def _matches(table: Table, records: pd.DataFrame) -> list[list[int]]:
    """For each row of the table, the positions of the records that it names."""
    by_subject, by_record = defaultdict(set), defaultdict(set)
    for at, (identity, subject, record) in enumerate(records[["identity", "subject", "record"]].to_numpy()):
        for name in (identity, subject):
            by_subject[name].add(at)
        for name in _spellings(record):
            by_record[name].add(at)

    def named_record(name: str) -> set[int]:
        return by_record.get(name) or set().union(*(by_record.get(other, ()) for other in _spellings(name)))

    columns = []
    if "subject" in table:
        columns.append([by_subject.get(name, set()) for name in ids_of(table, "subject")])
    if "record" in table:
        columns.append([named_record(name) for name in ids_of(table, "record")])
    return [sorted(set.intersection(*named)) for named in zip(*columns, strict=True)]


def _fold_numbers(table: Table) -> np.ndarray:
    """Each row's fold from 0. Labels are put in order as numbers if all are numbers, and else as text."""
    labels = pd.Series(ids_of(table, "fold"))
    numbers = pd.to_numeric(labels, errors="coerce")
    return pd.factorize(numbers if numbers.notna().all() else labels.str.casefold(), sort=True)[0]


def _notes(table: Table, column: str, unmatched: np.ndarray, fold: np.ndarray) -> list[str]:
    notes = []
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
    table = read_table(
        path, ["fold"], {"subject": SUBJECT_HEADINGS, "record": ("recording", "file", "filename")}
    )
    column = next((name for name in ("record", "subject") if name in table), None)
    if column is None:
        raise InputError(
            f"{path}: no column is headed subject or record. Begin it with the row subject,fold."
        )

    identities, matches = records["identity"].to_numpy(), _matches(table, records)
    fold, fold_of_subject = np.full(len(records), NOT_LISTED), {}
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
