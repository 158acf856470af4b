"""The user's list of whom another project's model was trained on."""

import os
from collections.abc import Iterable
from pathlib import Path

from data_prep.errors import InputError
from data_prep.text.ids import SUBJECT_HEADINGS, ids_of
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


def subject_list(given: Subjects) -> list[str]:
    is_path = isinstance(given, str | os.PathLike)
    subjects = sorted(set(_read_subjects(Path(given)) if is_path else map(str, given)))  # type: ignore[arg-type]
    if not subjects:
        raise InputError("The list of training subjects is empty. Fill it in, or leave it out.")
    return subjects
