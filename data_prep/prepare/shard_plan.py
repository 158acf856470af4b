"""Dividing records into shards. The division depends on the files alone, never on the workers."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

from data_prep.dataset.format import FORMAT_VERSION, shard_name
from data_prep.prepare.entry import Entry
from data_prep.prepare.labels.placing import Labels
from data_prep.prepare.labels.table import LabelTable
from data_prep.prepare.settings import Settings
from data_prep.prepare.shards import Task, digest
from data_prep.prepare.sources import Source
from data_prep.readers import ReadOptions

SHARD_SOURCE_BYTES = 2**22
SHARD_RECORDS = 128


def _state(path: Path) -> tuple[int, int]:
    """Size and time of change; reading terabytes only to notice a change would cost as much as the work."""
    try:
        status = path.stat()
    except OSError:
        return 0, 0
    return status.st_size, status.st_mtime_ns


def _batches(source: Source) -> Iterator[tuple[list[Entry], list[object]]]:
    """Records worth one shard, with the names and states of their files."""
    sharing = Counter(path for entry in source.entries for path in entry.ref.files)
    states = {path: _state(path) for path in sharing}
    entries: list[Entry] = []
    facts: list[object] = []
    size = 0.0
    for entry in source.entries:
        files = entry.ref.files
        entries.append(entry)
        facts.append([entry.long_name, entry.ref.part, [(path.name, states[path]) for path in files]])
        size += sum(states[path][0] / sharing[path] for path in files)
        if size >= SHARD_SOURCE_BYTES or len(entries) == SHARD_RECORDS or entry is source.entries[-1]:
            yield entries, facts
            entries, facts, size = [], [], 0.0


def plan(
    sources: Sequence[Source], options: ReadOptions, settings: Settings, table: LabelTable | None, work: Path
) -> list[tuple[Source, Task]]:
    """A task's key is its recipe, a slash, and the state of its files."""
    recipe = [
        version("bp-unet"),
        FORMAT_VERSION,
        asdict(options),
        settings.for_shards(),
        table and table.sha256,
    ]
    labels = Labels.of(table) if table else None
    tasks: list[tuple[Source, Task]] = []
    for source in sources:
        for entries, facts in _batches(source):
            # Whose a record is matters to its shard only if that decides its labels.
            owners = table and [(entry.cohort, entry.subject(), entry.label_rows) for entry in entries]
            key = f"{digest([recipe, owners])}/{digest(facts)}"
            shard, receipt = work / shard_name(len(tasks)), work / f"{len(tasks)}.npz"
            tasks.append((source, Task(tuple(entries), options, settings, labels, shard, receipt, key)))
    return tasks
