"""Ids of subjects and names of records, as users' tables write them."""

import re
from collections.abc import Iterable, Sequence
from pathlib import PurePosixPath
from unicodedata import normalize

from data_prep.text.tables import Table

SUBJECT_HEADINGS = (
    *("subject_id", "patient", "patient_id", "participant", "participant_id", "case", "case_id"),
    *("person", "person_id", "pid", "id"),
)
RECORD_HEADINGS = ("record_name", "record_id", "recording", "recording_id", "file", "filename", "path")
_NUMBER_FROM_SPREADSHEET = re.compile(r"\d+\.0+|\d(\.\d+)?E\+0\d")


def ids_of(table: Table, column: str, allow_empty: bool = False) -> list[str]:
    """Ids are text, unless a spreadsheet has turned every one from 12 into 12.0 or 1.2E+01."""
    ids = table.cells[column].tolist() if allow_empty else table.text(column)
    if all(_NUMBER_FROM_SPREADSHEET.fullmatch(text) and float(text).is_integer() for text in ids if text):
        return [text and str(int(float(text))) for text in ids]
    return [normalize("NFKC", text) if text.isdecimal() else text for text in ids]  # full-width digits


def loose_id(text: str) -> str:
    """An id without its case, punctuation and leading zeros: S-007 and s7 give the same."""
    words = re.findall(r"[^\W\d_]+|\d+", normalize("NFKC", text).casefold())
    return " ".join(word.lstrip("0") or "0" for word in words) or text


class NameIndex:
    """Finds what a table's name stands for, among things that can each be spelt in several ways."""

    def __init__(self, spellings: Iterable[Sequence[str]]) -> None:
        self._exact: dict[str, list[int]] = {}
        self._loose: dict[str, list[int]] = {}
        for number, names in enumerate(spellings):
            for name in set(names):
                self._exact.setdefault(name, []).append(number)
            for key in set(map(loose_id, names)):
                self._loose.setdefault(key, []).append(number)

    def find(self, name: str) -> list[int]:
        """The numbers of the things with exactly this name, or else of those with the same `loose_id`."""
        return self._exact.get(name) or self._loose.get(loose_id(name), [])

    def find_file(self, name: str) -> list[int]:
        """As `find`, for a name that may come with its folder and its file's ending."""
        return self.find(name) or self.find(PurePosixPath(name.replace("\\", "/")).stem)
