"""The records under each SOURCE, their cohort, and whose they are."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from data_prep.dataset.format import SPLIT_TABLE
from data_prep.errors import InputError
from data_prep.prepare.entry import Entry
from data_prep.prepare.split_table import read_splits, read_subjects
from data_prep.readers import RecordRef, find_records
from data_prep.text.layout import tidy


@dataclass(frozen=True)
class Naming:
    """What the user says about who is who."""

    cohorts: Sequence[str] = ()  # none, one for all sources, or one for each
    subject_table: Path | None = None
    subject_pattern: str | None = None


@dataclass(frozen=True)
class Source:
    folder: Path  # the SOURCE, or the folder that holds it
    cohort: str
    entries: list[Entry]
    ignored: list[tuple[Path, str]]
    splits: dict[str, str]  # from its own splits.csv

    def portable(self, text: object) -> str:
        """`text` with this machine's part of any path in the source replaced by the cohort."""
        return tidy(str(text).replace(f"{self.folder}{os.sep}", f"{self.cohort}/"))


def _cohort_names(folders: list[Path], given: Sequence[str]) -> list[str]:
    if any(not name.strip() or "/" in name for name in given):
        raise InputError("--cohort needs a name that is not empty and has no '/'.")
    if len(given) not in (0, 1, len(folders)):
        raise InputError(f"--cohort is given {len(given)} times. Give it once, or once for each SOURCE.")
    if given:
        return [tidy(name) for name in given] * (len(folders) // len(given))
    # Two folders of one name are still two cohorts, or their `case1` would be one patient.
    depth = dict.fromkeys(folders, 1)
    for _ in range(max(len(folder.parts) for folder in folders)):
        names = {folder: "-".join(folder.parts[1:][-depth[folder] :]) or "root" for folder in depth}
        uses = Counter(names.values())
        depth = {folder: depth[folder] + (uses[names[folder]] > 1) for folder in depth}
    return [tidy(names[folder]) for folder in folders]


def _by_pattern(pattern: str, entry: Entry) -> str:
    try:
        compiled = re.compile(pattern)
    except re.error as error:
        raise InputError(f"--subject-pattern {pattern!r} is not a regular expression: {error}.") from error
    match = compiled.search(entry.file)
    if not match or not (subject := match[min(1, compiled.groups)]):
        raise InputError(
            f"{entry.ref.path}: --subject-pattern {pattern!r} finds no subject in {entry.file!r}. "
            "Widen the pattern, or name this record's subject with --subjects."
        )
    return subject


def _with_stated_subject(entry: Entry, table: dict[str, str], pattern: str | None) -> Entry:
    if name := next((name for name in entry.spellings if name in table), None):
        return replace(entry, stated=table[name])
    return entry if pattern is None else replace(entry, stated=_by_pattern(pattern, entry))


def _new_records(
    path: Path, tables: set[Path], seen: set[tuple[Path, int | None]]
) -> tuple[list[RecordRef], list[tuple[Path, str]]]:
    """The records under `path` that are not yet `seen`, which they join, and the files passed over."""
    found, ignored = find_records(path)
    if not found:
        why = f" ({ignored[0][0].name}: {ignored[0][1]})" if ignored else ""
        raise InputError(f"{path} holds no recording{why}. docs/recordings.md lists the formats.")
    ignored = [(file, why) for file, why in ignored if file.resolve() not in tables]
    refs = []
    for ref in found:
        real = ref.path.resolve()
        if (real, ref.part) in seen:
            ignored.append((ref.path, "was already given"))
        elif real not in tables:
            refs.append(ref)
        seen.add((real, ref.part))
    return refs, ignored


def find_sources(paths: Sequence[Path], naming: Naming, out: Path, tables: Sequence[Path]) -> list[Source]:
    """Find every record once. The user's `tables` and the subject table may lie among them."""
    not_records = {path.resolve() for path in (*tables, naming.subject_table) if path}
    paths = [Path(os.path.abspath(path)) for path in paths]
    folders = [path if path.is_dir() else path.parent for path in paths]
    subjects = read_subjects(naming.subject_table) if naming.subject_table else {}
    seen: set[tuple[Path, int | None]] = set()
    sources = []
    for path, folder, cohort in zip(paths, folders, _cohort_names(folders, naming.cohorts), strict=True):
        if folder.resolve().is_relative_to(out):
            raise InputError(f"--out {out} holds the recordings in {path}. Choose a folder of its own.")
        refs, ignored = _new_records(path, not_records, seen)
        entries = [
            _with_stated_subject(Entry.of(ref, folder, cohort), subjects, naming.subject_pattern)
            for ref in refs
        ]
        splits = read_splits(path / SPLIT_TABLE) if (path / SPLIT_TABLE).is_file() else {}
        sources.append(Source(folder, cohort, entries, ignored, splits))

    entries = [entry for source in sources for entry in source.entries]
    if not entries:
        raise InputError("SOURCE holds only tables, and no recording. Give the folder of the recordings.")
    if subjects and not any(name in subjects for entry in entries for name in entry.spellings):
        raise InputError(
            f"{naming.subject_table} names none of the records. Write them as {entries[0].ref.name!r}."
        )
    return sources
