"""The receipts of all shards gathered into subjects and their records."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from data_prep.dataset.format import SPLIT_TABLE
from data_prep.prepare.examples import no_examples, pool
from data_prep.prepare.shards import Outcome, Task, read_receipt
from data_prep.prepare.sources import Source, long_name
from data_prep.prepare.splits import Subject
from data_prep.readers import RecordRef
from data_prep.signals.fingerprint import hashes_of

_MIN_SHARED_MARKS = 3  # one or two may be shared by chance


@dataclass(frozen=True)
class Record:
    owner: Subject
    name: str
    shard: int
    windows: np.ndarray  # of windowing.WINDOW
    marks: np.ndarray


@dataclass
class Roster:
    examples: np.ndarray
    subjects: dict[str, Subject] = field(default_factory=dict)
    records: list[Record] = field(default_factory=list)
    groups: list[np.ndarray] = field(default_factory=list)  # of each shard: see Receipt.groups
    checksums: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    notes: dict[str, list[str]] = field(default_factory=dict)  # what a reader assumed -> for which records
    bases: Counter[str] = field(default_factory=Counter)  # what subjects rest on -> records
    simulated: bool = False
    _names: set[tuple[str, str]] = field(default_factory=set)

    def add(
        self, source: Source, ref: RecordRef, outcome: Outcome, windows: np.ndarray, marks: np.ndarray
    ) -> None:
        if outcome.error:
            partly = " The signal before that was prepared." if len(windows) else ""
            self.failures.append(source.portable(outcome.error) + partly)
        if not len(windows):
            return
        for note in outcome.notes:
            self.notes.setdefault(source.portable(note), []).append(long_name(ref, source.folder))
        subject, basis = source.subject_of(ref, outcome.subject)
        space = outcome.id_space if subject == outcome.subject else None
        identity = f"{space or source.cohort}/{subject}"
        owner = self.subjects.setdefault(identity, Subject(identity, source.cohort, subject))
        owner.kept += int((windows["reason"] == b"").sum())
        if split := source.splits.get(identity, source.splits.get(subject)):
            owner.found_in[f"{source.cohort}/{SPLIT_TABLE}"] = split
        name, copy = ref.name, 1
        if (identity, name) in self._names:
            name = f"{source.cohort}/{long_name(ref, source.folder)}"
        while (identity, name) in self._names:
            copy += 1
            name = f"{ref.name} ({copy})"
        self._names.add((identity, name))
        self.records.append(Record(owner, name, len(self.groups), windows, marks))
        self.bases[basis] += 1
        self.simulated |= outcome.simulated


def gather(tasks: Sequence[tuple[Source, Task]], window_samples: int) -> Roster:
    roster = Roster(no_examples(window_samples))
    for source, task in tasks:
        receipt = read_receipt(task)
        windows = np.split(receipt.windows, np.cumsum([outcome.windows for outcome in receipt.outcomes])[:-1])
        marks = np.split(receipt.marks, np.cumsum([outcome.marks for outcome in receipt.outcomes])[:-1])
        for entry in zip(task.refs, receipt.outcomes, windows, marks, strict=True):
            roster.add(source, *entry)
        roster.examples = pool(roster.examples, receipt.examples)
        roster.groups.append(receipt.groups)
        roster.checksums.append(receipt.sha256)
    roster.subjects = dict(sorted(roster.subjects.items()))
    roster.records.sort(key=lambda record: (record.owner.identity, record.name))
    return roster


def copies_across_splits(records: list[Record]) -> list[tuple[Record, Record]]:
    """Pairs of records in different splits that hold the same signal."""
    hashes = hashes_of(np.concatenate([record.marks for record in records]))
    owner = np.repeat(np.arange(len(records)), [len(record.marks) for record in records])
    order = np.argsort(hashes, kind="stable")
    same = np.flatnonzero(np.diff(hashes[order]) == 0)
    shared = Counter(zip(owner[order[same]].tolist(), owner[order[same + 1]].tolist(), strict=True))
    pairs = [(records[a], records[b]) for (a, b), n in sorted(shared.items()) if n >= _MIN_SHARED_MARKS]
    return [(a, b) for a, b in pairs if a.owner.split != b.owner.split]
