"""The two tables that say who is who: `subject,split` and `record,subject`."""

from pathlib import Path

import numpy as np

from data_prep.text.ids import RECORD_HEADINGS, SUBJECT_HEADINGS, ids_of
from data_prep.text.tables import Table, read_table

_SPLITS = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("val", "valid", "validation", "dev"), "val"),
    **dict.fromkeys(("test", "testing"), "test"),
}


def _one_each(table: Table, key: str, values: list[str]) -> dict[str, str]:
    result: dict[str, str] = {}
    for row, (name, value) in enumerate(zip(ids_of(table, key), values, strict=True)):
        if result.setdefault(name, value) != value:
            problem = f"listed under both {result[name]} and {value}. Keep one of the rows."
            raise table.error(key, np.arange(len(table)) == row, problem)
    return result


def read_splits(path: Path) -> dict[str, str]:
    """Each subject's split: train, val or test. Ids stay text, so 007 is not 7."""
    table = read_table(path, {"subject": SUBJECT_HEADINGS, "split": ("set", "subset", "partition")})
    splits = table.cells["split"].str.normalize("NFKC").str.rstrip(".").str.casefold().map(_SPLITS)
    if splits.isna().any():
        raise table.error("split", splits.isna(), "not a split. Write train, val or test.")
    return _one_each(table, "subject", splits.tolist())


def read_subjects(path: Path) -> dict[str, str]:
    """Each record's subject."""
    table = read_table(path, {"record": RECORD_HEADINGS, "subject": SUBJECT_HEADINGS})
    return _one_each(table, "record", ids_of(table, "subject"))
