"""Signs that one person has two identities, and so may be on both sides of a split or a fold."""

from collections import Counter, defaultdict

import numpy as np

from data_prep.prepare.roster import Record, Roster
from data_prep.signals.fingerprint import hashes_of
from data_prep.text.ids import loose_id

_MIN_SHARED_MARKS = 3  # one or two may be shared by chance


def _one_of(count: int, what: str) -> str:
    return f" (one of {count} such {what})" if count > 1 else ""


def _copies(records: list[Record]) -> list[tuple[Record, Record]]:
    """Pairs of records that hold the same signal: they share marks, or begin with the very same samples."""
    hashes = hashes_of(np.concatenate([record.marks for record in records]))
    owner = np.repeat(np.arange(len(records)), [len(record.marks) for record in records])
    order = np.argsort(hashes, kind="stable")
    same = np.flatnonzero(np.diff(hashes[order]) == 0)
    shared = Counter(zip(owner[order[same]].tolist(), owner[order[same + 1]].tolist(), strict=True))
    pairs = {pair for pair, count in shared.items() if count >= _MIN_SHARED_MARKS}

    first_with_opening: dict[str, int] = {}
    for number, record in enumerate(records):
        if record.outcome.opening:
            pairs.add((first_with_opening.setdefault(record.outcome.opening, number), number))
    return [(records[a], records[b]) for a, b in sorted(pairs) if records[a].owner is not records[b].owner]


def _same_recording(records: list[Record]) -> list[str]:
    copies = _copies(records)
    across_splits = [(a, b) for a, b in copies if a.owner.split != b.owner.split]
    pairs = across_splits or copies
    if not pairs:
        return []
    example = " and ".join(f"{r.name} of {r.owner.identity} ({r.owner.split})" for r in pairs[0])
    if across_splits:
        problem, fix = "is in two splits", "put both in one split with --splits"
    else:
        problem, fix = "is under two ids", "give both one subject with --subjects"
    return [f"the same recording {problem}: {example}{_one_of(len(pairs), 'pairs')}. Remove one, or {fix}."]


def _alike_ids(roster: Roster) -> list[str]:
    alike = defaultdict(list)
    for identity in roster.subjects:
        space, _, subject = identity.partition("/")
        alike[space, loose_id(subject)].append(identity)
    groups = [identities for identities in alike.values() if len(identities) > 1]
    if not groups:
        return []
    return [
        f"{groups[0][0]} and {groups[0][1]} may be one subject under two ids{_one_of(len(groups), 'cases')}. "
        "They count as two people. If they are one, write the id in one way."
    ]


def _ids_in_two_cohorts(records: list[Record]) -> list[str]:
    """Folders named case1 in two cohorts are two people. An id stored inside the files is likelier one."""
    identities = defaultdict(set)
    for record in records:
        if record.outcome.subject == record.owner.subject and not record.outcome.id_space:
            identities[record.owner.subject].add(record.owner.identity)
    groups = [sorted(group) for group in identities.values() if len(group) > 1]
    if not groups:
        return []
    return [
        f"{groups[0][0]} and {groups[0][1]} have the same id in their files, but count as two people"
        f"{_one_of(len(groups), 'cases')}. If the folders are one study, give --cohort NAME once."
    ]


def _overruled_ids(records: list[Record]) -> list[str]:
    """One id in the files that the user's tables or pattern have made into several subjects."""
    identities = defaultdict(set)
    for record in records:
        if record.outcome.subject:
            space = record.outcome.id_space or record.owner.cohort
            identities[space, record.outcome.subject].add(record.owner.identity)
    for (_, carried), group in identities.items():
        if len(group) > 1:
            names = " and ".join(sorted(group)[:2])
            return [f"files of subject {carried} were given two ids, {names}. Give one person one id."]
    return []


def leak_warnings(roster: Roster) -> list[str]:
    splits = {subject.split for subject in roster.subjects.values()}
    if splits == {"mixed"}:
        return ["split_by=window puts every patient in train and in test. Scores on it flatter a model."]
    warnings = []
    if roster.bases["record"] and len(splits) > 1:
        warnings.append(
            f"{roster.bases['record']} records carry no patient id, so each counts as a subject, and a "
            "patient with several may leak between splits. Give each patient a sub-folder, or use "
            "--subjects or --subject-pattern."
        )
    warnings += _same_recording(roster.records) + _alike_ids(roster)
    return warnings + _ids_in_two_cohorts(roster.records) + _overruled_ids(roster.records)
