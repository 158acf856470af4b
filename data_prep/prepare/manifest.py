"""The description of a data set, with everything its maker should be told."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from data_prep.dataset.format import SPLIT_TABLE
from data_prep.prepare.roster import Roster, copies_across_splits
from data_prep.prepare.sources import Source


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
    if copies := copies_across_splits(roster.records):
        example = " and ".join(f"{r.name} of {r.owner.identity} ({r.owner.split})" for r in copies[0])
        warnings.append(
            f"the same recording is in two splits: {example}"
            + (f" (one of {len(copies)} such pairs)" if len(copies) > 1 else "")
            + ". Remove one, or put both in one split with --splits."
        )
    return warnings


def describe_inputs(sources: Sequence[Source], roster: Roster, counts: dict[str, Any]) -> dict[str, Any]:
    rejections: Counter[str] = Counter()
    for split in counts.values():
        rejections.update(split["rejections"])
    return {
        "simulated": roster.simulated,
        "cohorts": sorted({source.cohort for source in sources}),
        "splits": counts,
        "rejections": dict(rejections.most_common()),
        "over_cap": sum(s.kept for s in roster.subjects.values())
        - sum(c["windows"] for c in counts.values()),
        "subjects_from": dict(roster.bases),
        "skipped": roster.failures,
        "ignored": [source.portable(f"{path}: {why}") for source in sources for path, why in source.ignored],
        "notes": roster.notes,
    }


def split_origin(sources: Sequence[Source], tables: Sequence[str], seeded: int, seed: int) -> list[str]:
    found = [f"{source.cohort}/{SPLIT_TABLE}" for source in sources if source.splits]
    return [*tables, *found, *([f"seed {seed}"] if seeded else [])]
