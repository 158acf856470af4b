"""What `prepare` is asked for, what that comes to once the files are found, and whether it is done."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from data_prep.errors import InputError
from data_prep.prepare.labels.matching import with_labels
from data_prep.prepare.labels.table import LabelTable, read_labels
from data_prep.prepare.people_table import PeopleTable, read_people
from data_prep.prepare.settings import Settings
from data_prep.prepare.shard_plan import plan
from data_prep.prepare.shards import Task, digest
from data_prep.prepare.sources import Naming, Source, find_sources
from data_prep.prepare.splits import read_split_tables
from data_prep.readers import ReadOptions


@dataclass(frozen=True)
class Job:
    """Everything that decides what a data set holds."""

    sources: Sequence[Path]
    settings: Settings = field(default_factory=Settings)
    options: ReadOptions = field(default_factory=ReadOptions)
    naming: Naming = field(default_factory=Naming)
    split_tables: Sequence[Path] = ()
    all_test: bool = False
    labels: Path | None = None
    people: Path | None = None

    def __post_init__(self) -> None:
        by_window = self.settings.split_by == "window"
        if (self.all_test or by_window) and self.split_tables:
            raise InputError("--splits has no effect with --all-test or split_by=window. Leave one out.")
        if self.all_test and by_window:
            raise InputError("--all-test leaves nothing for split_by=window to split. Leave one out.")
        if self.labels is None and self.settings.label_reach_s != Settings.label_reach_s:
            raise InputError("label_reach_s has no effect without --labels. Leave it out.")


@dataclass(frozen=True)
class Plan:
    """A job with its tables read, its records found, and those divided into shards."""

    job: Job
    sources: list[Source]
    given_splits: dict[str, str]
    labels: LabelTable | None
    people: PeopleTable | None
    shards: list[tuple[Source, Task]]

    @classmethod
    def of(cls, job: Job, work: Path) -> "Plan":
        """`work` is the folder for unfinished work, inside the data set's."""
        given_splits = read_split_tables(job.split_tables)
        labels = read_labels(job.labels) if job.labels else None
        people = read_people(job.people) if job.people else None
        tables = [path for path in (*job.split_tables, job.labels, job.people) if path]
        sources = find_sources(job.sources, job.naming, work.parent, tables)
        if labels:
            sources = with_labels(sources, labels)
        shards = plan(sources, job.options, job.settings, labels, work)
        return cls(job, sources, given_splits, labels, people, shards)

    @property
    def tasks(self) -> list[Task]:
        return [task for _, task in self.shards]

    @property
    def recipe(self) -> dict[str, Any]:
        """What a manifest keeps, so that a later run can tell whether it would make the same data set."""
        stated = [
            (source.cohort, {entry.long_name: entry.stated for entry in source.entries if entry.stated})
            for source in self.sources
        ]
        digests = {
            "source files": digest([task.key.partition("/")[2] for task in self.tasks]),
            "subjects": digest(stated),
            "splits": digest(
                [self.job.all_test, self.given_splits, [source.splits for source in self.sources]]
            ),
            "labels": self.labels and self.labels.sha256,
            "people": self.people and digest(self.people.facts),
        }
        return {
            "settings": asdict(self.job.settings),
            "reading": asdict(self.job.options),
            "digests": digests,
        }

    def changes_since(self, manifest: dict[str, Any]) -> list[str]:
        """How this differs from what made `manifest`. A setting that is newer than it had its default."""
        recipe, changes = self.recipe, []
        for group, defaults in (("settings", Settings()), ("reading", ReadOptions())):
            old = asdict(defaults) | manifest.get(group, {})
            changes += [
                f"{key} ({old[key]} to {new})" for key, new in recipe[group].items() if old[key] != new
            ]
        old_digests = manifest.get("digests", {})
        return changes + [key for key, new in recipe["digests"].items() if old_digests.get(key) != new]
