"""The two tables that say who is who: `subject,split` and `record,subject`."""

import re
from pathlib import Path
from unicodedata import normalize

import numpy as np

from data_prep.text.tables import Table, read_table

_SUBJECT = ("subject_id", "patient", "patient_id", "participant", "case", "case_id", "id")
_SPLITS = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("val", "valid", "validation", "dev"), "val"),
    **dict.fromkeys(("test", "testing"), "test"),
}


def _ids(table: Table, column: str) -> list[str]:
    """Ids are text, unless a spreadsheet has turned every one from 12 into 12.0 or 1.2E+01."""
    ids = table.text(column)
    if all(re.fullmatch(r"\d+\.0+|\d(\.\d+)?E\+0\d", text) and float(text).is_integer() for text in ids):
        return [str(int(float(text))) for text in ids]
    return [normalize("NFKC", text) if text.isdecimal() else text for text in ids]  # full-width digits


def _one_each(table: Table, key: str, values: list[str]) -> dict[str, str]:
    result: dict[str, str] = {}
    for row, (name, value) in enumerate(zip(_ids(table, key), values, strict=True)):
        if result.setdefault(name, value) != value:
            problem = f"listed under both {result[name]} and {value}. Keep one of the rows."
            raise table.error(key, np.arange(len(table)) == row, problem)
    return result


def read_splits(path: Path) -> dict[str, str]:
    """Each subject's split: train, val or test. Ids stay text, so 007 is not 7."""
    table = read_table(path, {"subject": _SUBJECT, "split": ("set", "subset", "partition")})
    splits = table.cells["split"].str.normalize("NFKC").str.rstrip(".").str.casefold().map(_SPLITS)
    if splits.isna().any():
        raise table.error("split", splits.isna(), "not a split. Write train, val or test.")
    return _one_each(table, "subject", splits.tolist())


def read_subjects(path: Path) -> dict[str, str]:
    """Each record's subject."""
    table = read_table(
        path, {"record": ("record_name", "recording", "file", "filename"), "subject": _SUBJECT}
    )
    return _one_each(table, "record", _ids(table, "subject"))
