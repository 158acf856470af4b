"""Which rows of a table of labels belong to which records, as far as their names can tell."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from data_prep.errors import InputError
from data_prep.prepare.entry import Entry
from data_prep.prepare.labels.table import LabelTable
from data_prep.prepare.sources import Source
from data_prep.text.ids import NameIndex, loose_id

_NAME_BREAK = re.compile(r"[_\-. ]")


def _ambiguous_record(labels: LabelTable, row: int, namesakes: Sequence[Entry]) -> InputError:
    first, second = (f"{entry.cohort}/{entry.file}" for entry in namesakes[:2])
    return InputError(
        f"{labels.where(row)}: record {labels.record[row]!r} could be {first} or {second}. "
        "Write it as one of those, or add a column of subjects that tells them apart."
    )


def _may_be_a_namesake(entry: Entry, record: str, listed: set[str]) -> bool:
    """Whether `record` is a bare name, and `entry` lies in the folder of a subject whom the table lists."""
    is_bare = loose_id(record) in (loose_id(entry.ref.name), loose_id(entry.file_name))
    return is_bare and entry.presumed_from == "folder" and loose_id(entry.presumed) in listed


def _rows_by_record(labels: LabelTable, entries: Sequence[Entry]) -> dict[int, list[int]]:
    """The rows that name each entry. Where several records share a name, the row's subject decides."""
    by_name = NameIndex(entry.spellings for entry in entries)
    by_subject_and_name = NameIndex(
        [f"{entry.subject()[0]}/{entry.ref.name}", f"{entry.subject()[0]}/{entry.file_name}"]
        for entry in entries
    )
    named = list(zip(labels.record, labels.subject, strict=True))
    theirs = [by_subject_and_name.find(f"{subject}/{record}") for record, subject in named]
    # Folders named 1 and 2 may be days. They are the subjects if most rows agree with them.
    folders_are_subjects = 2 * sum(map(bool, theirs)) > sum(map(all, named))
    listed = set(map(loose_id, labels.subject)) if folders_are_subjects else set()
    rows = defaultdict(list)
    for row, (record, subject) in enumerate(named):
        found = by_name.find(record) if record else []
        if subject and found:
            # A lone record takes the row's subject, unless it is another's, and this subject's is missing.
            is_free = len(found) == 1 and not _may_be_a_namesake(entries[found[0]], record, listed)
            found = theirs[row] or (found if is_free else [])
        if len(found) > 1:
            raise _ambiguous_record(labels, row, [entries[number] for number in found])
        if found:
            rows[found[0]].append(row)
    return rows


def _with_rows(entry: Entry, rows: Sequence[int], labels: LabelTable) -> Entry:
    """The entry with its own rows, and the subject that they give it."""
    subjects = {labels.subject[row]: row for row in rows if labels.subject[row]}
    if len(subjects) > 1:
        (first, first_row), (second, second_row), *_ = subjects.items()
        raise InputError(
            f"{labels.where(first_row)} gives record {entry.long_name} to subject {first}, and line "
            f"{labels.line[second_row]} to subject {second}. Give each record one subject, under one id."
        )
    listed = next(iter(subjects), None)
    if listed and entry.stated and loose_id(listed) != loose_id(entry.stated):
        raise InputError(
            f"{labels.where(subjects[listed])} gives record {entry.long_name} to subject {listed}, and "
            f"--subjects or --subject-pattern gives it to {entry.stated}. Use one id for both."
        )
    return replace(entry, label_rows=tuple(rows), stated=entry.stated or listed)


def _subject_in_name(entry: Entry, listed: set[str]) -> Entry:
    """The entry, with the longest start of its name that is a listed subject, such as 12 in 12_3."""
    name = entry.ref.name
    starts = [name[: mark.start()] for mark in _NAME_BREAK.finditer(name)] + [name]
    subject = next((start for start in reversed(starts) if loose_id(start) in listed), None)
    return replace(entry, presumed=subject, presumed_from="name") if subject else entry


def _with_subjects_from_names(entries: list[Entry], listed: set[str], is_only_source: bool) -> list[Entry]:
    """One source's entries. Names are trusted only where its folders are clearly not the subjects.

    Beside other sources, a source with many folders may be an arterial cohort that the table is not about.
    """
    folders = {entry.presumed for entry in entries if entry.presumed_from != "record"}
    if any(loose_id(folder) in listed for folder in folders) or (len(folders) > 1 and not is_only_source):
        return entries
    return [_subject_in_name(entry, listed) for entry in entries]


def with_labels(sources: Sequence[Source], labels: LabelTable) -> list[Source]:
    """The sources, each of whose entries now knows the rows that name its record."""
    everyone = [entry for source in sources for entry in source.entries]
    rows = _rows_by_record(labels, everyone)
    matched = iter([_with_rows(entry, rows.get(number, ()), labels) for number, entry in enumerate(everyone)])
    whole_subjects = {
        loose_id(subject) for record, subject in zip(labels.record, labels.subject, strict=True) if not record
    }
    labelled = []
    for source in sources:
        entries = list(islice(matched, len(source.entries)))
        entries = _with_subjects_from_names(entries, whole_subjects, is_only_source=len(sources) == 1)
        labelled.append(replace(source, entries=entries))
    return labelled
