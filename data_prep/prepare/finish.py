"""When all shards are written: the splits, the index and the manifest that make them a data set."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from data_prep.atomic import atomic_file
from data_prep.dataset import format as names
from data_prep.errors import InputError
from data_prep.prepare.index import build_tables, write_index
from data_prep.prepare.job import Plan
from data_prep.prepare.labels.readings import describe_labels, require_a_label
from data_prep.prepare.leaks import leak_warnings
from data_prep.prepare.manifest import describe_contents
from data_prep.prepare.people_table import add_facts, apply_people
from data_prep.prepare.roster import Roster, gather
from data_prep.prepare.shards import SHORT_ARTERIAL_ADVICE
from data_prep.prepare.shrink import shrink_shards
from data_prep.prepare.splits import assign_splits
from data_prep.signals.resample import FS
from data_prep.text.layout import tidy
from data_prep.text.writing import write_csv


def _require_windows(plan: Plan, roster: Roster) -> None:
    if plan.labels:
        require_a_label(plan.labels, roster)
    if not roster.records:
        others = len(roster.failures) - 1
        message = roster.failures[0] + (f" None of the other {others} records is usable." if others else "")
        if "ABP" in message and not plan.labels:
            message += " With cuff readings in place of an arterial line, use --labels."
        raise InputError(message)
    if not any(subject.kept for subject in roster.subjects.values()):
        reasons = Counter(r.decode() for record in roster.records for r in record.windows["reason"])
        advice = "Check the channels with `bp-unet inspect RECORDING --out DIR`."
        if list(reasons) == ["too_short"] and not plan.labels:
            advice = f"A window needs room for the lag, so lower window_samples. {SHORT_ARTERIAL_ADVICE}"
        raise InputError(
            f"Every window of {', '.join(roster.subjects)[:200]} was rejected "
            f"({', '.join(f'{name}: {n}' for name, n in reasons.most_common())}). {advice}"
        )


def _split(plan: Plan, roster: Roster) -> tuple[list[str], list[str]]:
    """Set each subject's split. Returns what decided them, and warnings."""
    job, subjects = plan.job, list(roster.subjects.values())
    if job.all_test or job.settings.split_by == "window":
        for subject in subjects:
            subject.split = "test" if job.all_test else "mixed"
        return ["--all-test" if job.all_test else f"window, seed {job.settings.seed}"], []
    others, warnings = assign_splits(subjects, plan.given_splits, job.settings)
    given = [tidy(path.name) for path in job.split_tables]
    found = [f"{source.cohort}/{names.SPLIT_TABLE}" for source in plan.sources if source.splits]
    return [*given, *found, *others], warnings


def _learn_about_people(plan: Plan, roster: Roster) -> list[str]:
    """Add what the tables say of each subject to what their files said. Returns notes."""
    if plan.labels:
        for record in roster.records:
            for row in (row for reading in record.outcome.readings for row in reading.rows):
                add_facts(record.owner, plan.labels.facts[row].items())
    return apply_people(plan.people, list(roster.subjects.values())) if plan.people else []


def _unused_abp(roster: Roster) -> list[str]:
    records = [record for record in roster.records if record.outcome.readings and record.outcome.has_abp]
    if not records:
        return []
    return [
        f"{len(records)} records, such as {records[0].name} of {records[0].owner.identity}, have an ABP that "
        "was not used, because --labels gives them cuff readings. Remove their rows to use it."
    ]


def finish(plan: Plan, work: Path) -> None:
    """Write the tables and the manifest into `work`, beside the shards."""
    settings = plan.job.settings
    roster = gather(plan.shards, settings.window_samples)
    _require_windows(plan, roster)
    labels = describe_labels(plan.labels, roster) if plan.labels else None
    people_notes = _learn_about_people(plan, roster)
    split_from, warnings = _split(plan, roster)

    tables = build_tables(roster, settings)
    if settings.max_windows is not None:
        shrink_shards(plan.tasks, roster, tables)
    write_index(work / names.INDEX, tables)
    splits = [(s.identity, s.split) for s in roster.subjects.values() if s.split != "mixed"]
    write_csv(pd.DataFrame(splits, columns=["subject", "split"]), work / names.SPLIT_TABLE)

    def described(name: str, sha256: str) -> dict[str, Any]:
        return {"file": name, "bytes": (work / name).stat().st_size, "sha256": sha256}

    manifest = {
        "format_version": names.FORMAT_VERSION,
        "fs": FS,
        **plan.recipe,
        "split_from": split_from,
        "warnings": warnings + leak_warnings(roster) + _unused_abp(roster),
        **describe_contents(plan.sources, roster, tables, settings),
        "labels": labels,
        "people_notes": people_notes,
        "index": described(names.INDEX, names.sha256_of(work / names.INDEX)),
        "shards": [described(names.shard_name(n), sha256) for n, sha256 in enumerate(roster.checksums)],
    }
    with atomic_file(work / names.MANIFEST) as scratch:
        scratch.write_text(json.dumps(manifest, indent=1) + "\n")
