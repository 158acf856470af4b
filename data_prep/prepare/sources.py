"""The records under each SOURCE, their cohort, and whose they are."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from data_prep.dataset.format import SPLIT_TABLE
from data_prep.errors import InputError
from data_prep.prepare.split_table import read_splits, read_subjects
from data_prep.readers import RecordRef, find_records


@dataclass(frozen=True)
class Naming:
    """What the user says about who is who."""

    cohorts: Sequence[str] = ()  # none, one for all sources, or one for each
    subject_table: Path | None = None
    subject_pattern: str | None = None


def long_name(ref: RecordRef, folder: Path) -> str:
    """The record's name with the sub-folders it is in."""
    return "/".join([*ref.path.parts[len(folder.parts) : -1], ref.name])


@dataclass(frozen=True)
class Source:
    path: Path
    folder: Path  # `path`, or the folder that holds it
    cohort: str
    refs: list[RecordRef]
    ignored: list[tuple[Path, str]]
    splits: dict[str, str]  # from its own splits.csv
    stated: dict[str, str]  # long name -> the subject that a table or pattern gives it

    def subject_of(self, ref: RecordRef, carried: str | None) -> tuple[str, str]:
        """The record's subject, and what it rests on. `carried` is the id in the file itself, if any."""
        folders = ref.path.parts[len(self.folder.parts) : -1]
        candidates = {
            "option": self.stated.get(long_name(ref, self.folder)),
            "format": carried,
            "block": ref.block,
            "folder": folders[0] if folders else None,
            "record": ref.name,
        }
        return next((subject, basis) for basis, subject in candidates.items() if subject)

    def portable(self, text: object) -> str:
        """`text` with this machine's part of any path in the source replaced by the cohort."""
        return str(text).replace(f"{self.folder}{os.sep}", f"{self.cohort}/")


def _cohort_names(folders: list[Path], given: Sequence[str]) -> list[str]:
    if any(not name.strip() or "/" in name for name in given):
        raise InputError("--cohort needs a name that is not empty and has no '/'.")
    if len(given) not in (0, 1, len(folders)):
        raise InputError(f"--cohort is given {len(given)} times. Give it once, or once for each SOURCE.")
    if given:
        return list(given) * (len(folders) // len(given))
    # Two folders of one name are still two cohorts, or their `case1` would be one patient.
    depth = dict.fromkeys(folders, 1)
    for _ in range(max(len(folder.parts) for folder in folders)):
        names = {folder: "-".join(folder.parts[1:][-depth[folder] :]) or "root" for folder in depth}
        uses = Counter(names.values())
        depth = {folder: depth[folder] + (uses[names[folder]] > 1) for folder in depth}
    return [names[folder] for folder in folders]


def _by_pattern(pattern: str, refs: list[RecordRef], folder: Path) -> dict[str, str]:
    try:
        compiled = re.compile(pattern)
    except re.error as error:
        raise InputError(f"--subject-pattern {pattern!r} is not a regular expression: {error}.") from error
    subjects = {}
    for ref in refs:
        relative = ref.path.relative_to(folder).as_posix()
        match = compiled.search(relative)
        if not match or not match[min(1, compiled.groups)]:
            raise InputError(
                f"{ref.path}: --subject-pattern {pattern!r} finds no subject in {relative!r}. "
                "Widen the pattern, or name this record's subject with --subjects."
            )
        subjects[long_name(ref, folder)] = match[min(1, compiled.groups)]
    return subjects


def _by_table(table: dict[str, str], refs: list[RecordRef], folder: Path, cohort: str) -> dict[str, str]:
    subjects = {}
    for ref in refs:
        relative = ref.path.relative_to(folder)
        long = long_name(ref, folder)
        spellings = (f"{cohort}/{long}", long, relative.as_posix(), ref.name, relative.name)
        if listed := [table[name] for name in spellings if name in table]:
            subjects[long_name(ref, folder)] = listed[0]
    return subjects


def find_sources(paths: Sequence[Path], naming: Naming, out: Path, tables: Sequence[Path]) -> list[Source]:
    """Find every record once. The split `tables` and the subject table may lie among them."""
    not_records = {path.resolve() for path in (*tables, naming.subject_table) if path}
    paths = [Path(os.path.abspath(path)) for path in paths]
    folders = [path if path.is_dir() else path.parent for path in paths]
    table = read_subjects(naming.subject_table) if naming.subject_table else {}
    sources, seen, in_table = [], set(), 0
    for path, folder, cohort in zip(paths, folders, _cohort_names(folders, naming.cohorts), strict=True):
        if folder.resolve().is_relative_to(out):
            raise InputError(f"--out {out} holds the recordings in {path}. Choose a folder of its own.")
        found, ignored = find_records(path)
        if not found:
            why = f" ({ignored[0][0].name}: {ignored[0][1]})" if ignored else ""
            raise InputError(f"{path} holds no recording{why}. docs/recordings.md lists the formats.")
        refs = []
        for ref in found:
            real = ref.path.resolve()
            if (real, ref.part) in seen:
                ignored.append((ref.path, "was already given"))
            elif real not in not_records:
                refs.append(ref)
            seen.add((real, ref.part))
        stated = _by_table(table, refs, folder, cohort)
        in_table += len(stated)
        if naming.subject_pattern is not None:
            others = [ref for ref in refs if long_name(ref, folder) not in stated]
            stated |= _by_pattern(naming.subject_pattern, others, folder)
        splits = read_splits(path / SPLIT_TABLE) if (path / SPLIT_TABLE).is_file() else {}
        sources.append(Source(path, folder, cohort, refs, ignored, splits, stated))
    if naming.subject_table and not in_table:
        raise InputError(
            f"{naming.subject_table} names none of the records. Write them as {found[0].name!r}."
        )
    return sources
