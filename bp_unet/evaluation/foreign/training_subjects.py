"""The user's list of whom another project's model was trained on."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from data_prep.errors import InputError
from data_prep.text.ids import SUBJECT_HEADINGS, ids_of, loose_id
from data_prep.text.tables import read_table

Subjects = str | os.PathLike[str] | Iterable[str | int]  # ids, or the path of a table of them
_TEST_WORDS = ("test", "testing")


def _read_subjects(path: Path) -> list[str]:
    """The column `subject`. In a table of splits, the test subjects are not training subjects."""
    table = read_table(path, {"subject": SUBJECT_HEADINGS}, ["split"])
    subjects = ids_of(table, "subject")
    if "split" not in table:
        return subjects
    splits = table.cells["split"].str.casefold()
    return [subject for subject, split in zip(subjects, splits, strict=True) if split not in _TEST_WORDS]


def _as_id(subject: object) -> str:
    """pandas turns the id 7 into 7.0 in a column that has a gap."""
    return str(int(subject) if isinstance(subject, float) and subject.is_integer() else subject)


def subject_list(given: Subjects) -> list[str]:
    if isinstance(given, str | os.PathLike):
        given = _read_subjects(Path(given))
    elif isinstance(given, pd.DataFrame):  # which would give its headings
        raise InputError("The training subjects are a DataFrame. Give its column of ids.")
    subjects = sorted(set(map(_as_id, given)))
    if not subjects:
        raise InputError("The list of training subjects is empty. Fill it in, or leave it out.")
    return subjects


def is_listed(names: Iterable[str], listed: list[str]) -> np.ndarray:
    """Whatever the case, punctuation and leading zeros: a spreadsheet makes 7 of 007."""
    known = set(map(loose_id, listed))
    return np.array([loose_id(name) in known for name in names], dtype=bool)
