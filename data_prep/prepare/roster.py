"""The receipts of all shards gathered into subjects and their records."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from data_prep.dataset.format import SPLIT_TABLE
from data_prep.prepare.entry import Entry
from data_prep.prepare.examples import no_examples, pool
from data_prep.prepare.people_table import add_facts
from data_prep.prepare.shards import Outcome, Task, read_receipt
from data_prep.prepare.sources import Source
from data_prep.prepare.splits import Subject


@dataclass(frozen=True)
class Record:
    owner: Subject
    name: str  # unique among its owner's
    outcome: Outcome
    shard: int
    windows: np.ndarray  # of WINDOW
    marks: np.ndarray

    @property
    def start_unix_s(self) -> float:
        """As the file says, or else as its one cuff reading does. NaN if neither has a date."""
        if math.isnan(self.outcome.start_unix_s) and self.outcome.readings:
            first = self.outcome.readings[0]
            return first.unix_s - (0 if math.isnan(first.time_s) else first.time_s)
        return self.outcome.start_unix_s


@dataclass
class Roster:
    examples: np.ndarray
    subjects: dict[str, Subject] = field(default_factory=dict)
    records: list[Record] = field(default_factory=list)
    groups: list[np.ndarray] = field(default_factory=list)  # of each shard: see Receipt.groups
    checksums: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    unlabelled: list[str] = field(default_factory=list)  # records with neither ABP nor a cuff reading
    notes: dict[str, list[str]] = field(default_factory=dict)  # what a reader assumed -> for which records
    bases: Counter[str] = field(default_factory=Counter)  # what subjects rest on -> records
    _names: Counter[tuple[str, str]] = field(default_factory=Counter)

    def _owner(self, source: Source, entry: Entry, outcome: Outcome) -> Subject:
        subject, basis = entry.subject(outcome.subject)
        identity = entry.identity(outcome.subject, outcome.id_space)
        owner = self.subjects.setdefault(identity, Subject(identity, source.cohort, subject))
        if split := source.splits.get(identity, source.splits.get(subject)):
            owner.found_in[f"{source.cohort}/{SPLIT_TABLE}"] = split
        if outcome.split:
            owner.published[outcome.split] = f"{source.cohort}/{entry.file}"
        self.bases[basis] += 1
        return owner

    def _unique_name(self, owner: Subject, entry: Entry) -> str:
        name = entry.ref.name
        if self._names[owner.identity, name]:
            name = f"{entry.cohort}/{entry.long_name}"
        self._names[owner.identity, name] += 1
        copies = self._names[owner.identity, name]
        return name if copies == 1 else f"{name} ({copies})"

    def _skip(self, entry: Entry, outcome: Outcome) -> None:
        record = f"{entry.cohort}/{entry.long_name} (subject {entry.subject(outcome.subject)[0]})"
        lack = "no reading within its time" if outcome.readings else "no label"
        self.unlabelled.append(f"{record} has {lack}.")

    def add(
        self, source: Source, entry: Entry, outcome: Outcome, windows: np.ndarray, marks: np.ndarray
    ) -> None:
        if outcome.error:
            partly = " The signal before that was prepared." if len(windows) else ""
            self.failures.append(source.portable(outcome.error) + partly)
        if not len(windows):
            if not outcome.error:
                self._skip(entry, outcome)
            return
        owner = self._owner(source, entry, outcome)
        owner.kept += int(np.count_nonzero(windows["reason"] == b""))
        notes = outcome.notes + add_facts(owner, outcome.person.items())
        if entry.subject(outcome.subject)[1] == "name" and owner.subject != entry.ref.name:
            notes.append("its subject was taken from the start of its name, which the labels list")
        for note in notes:
            self.notes.setdefault(source.portable(note), []).append(entry.long_name)
        self.records.append(
            Record(owner, self._unique_name(owner, entry), outcome, len(self.groups), windows, marks)
        )


def gather(tasks: Sequence[tuple[Source, Task]], window_samples: int) -> Roster:
    roster = Roster(no_examples(window_samples))
    for source, task in tasks:
        receipt = read_receipt(task)
        windows = np.split(receipt.windows, np.cumsum([outcome.windows for outcome in receipt.outcomes])[:-1])
        marks = np.split(receipt.marks, np.cumsum([outcome.marks for outcome in receipt.outcomes])[:-1])
        for record in zip(task.entries, receipt.outcomes, windows, marks, strict=True):
            roster.add(source, *record)
        roster.examples = pool(roster.examples, receipt.examples)
        roster.groups.append(receipt.groups)
        roster.checksums.append(receipt.sha256)
    roster.subjects = dict(sorted(roster.subjects.items()))
    roster.records.sort(key=lambda record: (record.owner.identity, record.name))
    return roster
