"""Dividing records into shards. The division depends on the files alone, never on the workers."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

from data_prep.dataset.format import shard_name
from data_prep.prepare.settings import Settings
from data_prep.prepare.shards import Task, digest
from data_prep.prepare.sources import Source, long_name
from data_prep.readers import ReadOptions, RecordRef

SHARD_SOURCE_BYTES = 2**22
SHARD_RECORDS = 128


def _state(path: Path) -> tuple[int, int]:
    """Size and time of change; reading terabytes only to notice a change would cost as much as the work."""
    try:
        status = path.stat()
    except OSError:
        return 0, 0
    return status.st_size, status.st_mtime_ns


def _batches(source: Source) -> Iterator[tuple[list[RecordRef], list[object]]]:
    """Records worth one shard, each with the state of its files."""
    sharing = Counter(path for ref in source.refs for path in ref.files)
    states = {path: _state(path) for path in sharing}
    refs: list[RecordRef] = []
    facts: list[object] = []
    size = 0.0
    for ref in source.refs:
        refs.append(ref)
        facts.append(
            [long_name(ref, source.folder), ref.part, [(path.name, states[path]) for path in ref.files]]
        )
        size += sum(states[path][0] / sharing[path] for path in ref.files)
        if size >= SHARD_SOURCE_BYTES or len(refs) == SHARD_RECORDS or ref is source.refs[-1]:
            yield refs, facts
            refs, facts, size = [], [], 0.0


def plan(
    sources: Sequence[Source], options: ReadOptions, settings: Settings, work: Path
) -> list[tuple[Source, Task]]:
    recipe = digest([version("bp-unet"), asdict(options), settings.for_shards()])
    tasks: list[tuple[Source, Task]] = []
    for source in sources:
        for refs, facts in _batches(source):
            files = work / shard_name(len(tasks)), work / f"{len(tasks)}.npz"
            tasks.append((source, Task(tuple(refs), options, settings, *files, f"{recipe}/{digest(facts)}")))
    return tasks
