"""One record of a SOURCE: what it is called, and whose it is as far as can be told without reading it."""

from dataclasses import dataclass
from pathlib import Path

from data_prep.readers import RecordRef
from data_prep.text.layout import tidy


def _sub_folders(ref: RecordRef, folder: Path) -> list[str]:
    return [tidy(name) for name in ref.path.parts[len(folder.parts) : -1]]


def long_name(ref: RecordRef, folder: Path) -> str:
    """The record's name with the sub-folders of `folder` that it is in."""
    return "/".join([*_sub_folders(ref, folder), ref.name])


@dataclass(frozen=True)
class Entry:
    ref: RecordRef
    cohort: str
    long_name: str
    file: str  # its path within SOURCE
    presumed: str  # the subject, unless the user or the file says otherwise
    presumed_from: str  # "block", "folder", "name" or "record"
    stated: str | None = None  # the subject that a table or pattern gives it
    label_rows: tuple[int, ...] = ()  # the rows of the table of labels that name it

    @classmethod
    def of(cls, ref: RecordRef, folder: Path, cohort: str) -> "Entry":
        folders = _sub_folders(ref, folder)
        guesses = {"block": ref.block, "folder": folders[0] if folders else None}
        basis = next((basis for basis, subject in guesses.items() if subject), "record")
        file = "/".join([*folders, tidy(ref.path.name)])
        return cls(ref, cohort, long_name(ref, folder), file, guesses.get(basis) or ref.name, basis)

    @property
    def file_name(self) -> str:
        return self.file.rpartition("/")[2]

    @property
    def spellings(self) -> tuple[str, ...]:
        """What a table may call this record, most specific first."""
        in_cohort = f"{self.cohort}/{self.long_name}", f"{self.cohort}/{self.file}"
        return str(self.ref.path), *in_cohort, self.long_name, self.file, self.ref.name, self.file_name

    def subject(self, carried: str | None = None) -> tuple[str, str]:
        """The record's subject, and what that rests on. `carried` is the id in the file itself, if any."""
        if self.stated:
            return self.stated, "option"
        return (carried, "format") if carried else (self.presumed, self.presumed_from)

    def identity(self, carried: str | None, id_space: str | None) -> str:
        """The subject with the database in which that id is unique, or else with the cohort."""
        subject = self.subject(carried)[0]
        return f"{id_space if id_space and subject == carried else self.cohort}/{subject}"
