"""`prepare`: recordings to a data set, resumably. The manifest is written last, and marks it whole."""

import json
import shutil
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from data_prep.atomic import atomic_file
from data_prep.dataset import format as names
from data_prep.dataset.reader import Dataset
from data_prep.errors import InputError
from data_prep.prepare.executors import run_tasks
from data_prep.prepare.index import build_tables, write_index
from data_prep.prepare.manifest import count_splits, describe_inputs, leak_warnings, split_origin
from data_prep.prepare.roster import Roster, gather
from data_prep.prepare.settings import Settings
from data_prep.prepare.shard_plan import plan
from data_prep.prepare.shards import Task, digest, is_done
from data_prep.prepare.sources import Naming, Source, find_sources
from data_prep.prepare.splits import assign_splits, read_split_tables
from data_prep.readers import ReadOptions
from data_prep.signals.resample import FS
from data_prep.text.tables import write_csv

_LOCK_WAIT_S = 3  # the workers of a killed run take a moment to end
_WORTH_KEEPING_BYTES = 2**30  # after a mistake, less than this is quicker to redo than to tidy away
_ENTRIES = (names.SHARDS, names.INDEX, names.SPLIT_TABLE, names.MANIFEST)


@dataclass(frozen=True)
class Job:
    """Everything that decides what a data set holds."""

    sources: Sequence[Path]
    settings: Settings = field(default_factory=Settings)
    options: ReadOptions = field(default_factory=ReadOptions)
    naming: Naming = field(default_factory=Naming)
    split_tables: Sequence[Path] = ()
    all_test: bool = False


@dataclass(frozen=True)
class Prepared:
    dataset: Dataset
    up_to_date: bool = False  # nothing had to be done
    resumed: int = 0  # shards kept from an interrupted run
    stale: int = 0  # shards of an interrupted run that no longer fitted the settings or sources


def _is_up_to_date(out: Path, recipe: dict[str, Any]) -> bool:
    """Whether `out` is already this data set. Raises if it is anything else that would be overwritten."""
    if (out / names.MANIFEST).exists():
        dataset = Dataset(out)
        old = dataset.manifest
        changes = [
            f"{key} ({old.get(group, {}).get(key)} to {value})"
            for group in ("settings", "reading")
            for key, value in recipe[group].items()
            if old.get(group, {}).get(key) != value
        ] + [key for key, value in recipe["digests"].items() if old.get("digests", {}).get(key) != value]
        if changes:
            raise InputError(
                f"{out} already holds a data set, and these have changed since: {', '.join(changes)}. "
                "Choose another --out, or pass --overwrite."
            )
        dataset.verify()
        return True
    if out.exists() and any(out.iterdir()) and not (out / names.UNFINISHED).exists():
        raise InputError(f"{out} already exists. Choose another --out, or pass --overwrite.")
    return False


def _require_windows(roster: Roster) -> None:
    if not roster.records and not roster.failures:
        raise InputError("SOURCE holds only tables, and no recording. Give the folder of the recordings.")
    if not roster.records:
        others = len(roster.failures) - 1
        raise InputError(
            roster.failures[0] + (f" None of the other {others} records is usable." if others else "")
        )
    if not any(subject.kept for subject in roster.subjects.values()):
        reasons = Counter(r.decode() for record in roster.records for r in record.windows["reason"])
        raise InputError(
            f"Every window of {', '.join(roster.subjects)[:200]} was rejected "
            f"({', '.join(f'{name}: {n}' for name, n in reasons.most_common())}). "
            "Check the channels with `bp-unet inspect RECORDING --out DIR`."
        )


def _finish(
    job: Job, sources: list[Source], roster: Roster, given: dict[str, str], recipe: dict[str, Any], work: Path
) -> None:
    """Split the subjects, and write the tables and the manifest beside the shards."""
    _require_windows(roster)
    subjects = list(roster.subjects.values())
    warnings: list[str] = []
    if job.all_test or job.settings.split_by == "window":
        for subject in subjects:
            subject.split = "test" if job.all_test else "mixed"
        origin = ["--all-test" if job.all_test else f"window, seed {job.settings.seed}"]
    else:
        seeded, warnings = assign_splits(subjects, given, job.settings)
        origin = split_origin(sources, [path.name for path in job.split_tables], seeded, job.settings.seed)
    tables = build_tables(roster, job.settings)
    write_index(work / names.INDEX, tables)
    listed = [(subject.identity, subject.split) for subject in subjects if subject.split != "mixed"]
    write_csv(pd.DataFrame(listed, columns=["subject", "split"]), work / names.SPLIT_TABLE)

    def entry(name: str, sha256: str) -> dict[str, Any]:
        return {"file": name, "bytes": (work / name).stat().st_size, "sha256": sha256}

    manifest = {
        "format_version": names.FORMAT_VERSION,
        "fs": FS,
        **recipe,
        "split_from": origin,
        "warnings": warnings + leak_warnings(roster),
        **describe_inputs(sources, roster, count_splits(tables, job.settings)),
        "index": entry(names.INDEX, names.sha256_of(work / names.INDEX)),
        "shards": [entry(names.shard_name(n), sha256) for n, sha256 in enumerate(roster.checksums)],
    }
    with atomic_file(work / names.MANIFEST) as scratch:
        scratch.write_text(json.dumps(manifest, indent=1) + "\n")


def _publish(work: Path, out: Path, tasks: list[Task]) -> None:
    for leftover in set((work / names.SHARDS).iterdir()) - {task.shard for task in tasks}:
        leftover.unlink()
    (out / names.MANIFEST).unlink(missing_ok=True)
    shutil.rmtree(out / names.SHARDS, ignore_errors=True)
    for name in _ENTRIES:
        (work / name).replace(out / name)


def _discard(work: Path, remove_out: bool) -> None:
    shutil.rmtree(work, ignore_errors=True)
    if remove_out:
        with suppress(OSError):
            work.parent.rmdir()


def prepare(
    job: Job,
    out: Path,
    workers: int = 1,
    scheduler: str | None = None,
    overwrite: bool = False,
    report: Callable[[float, float], None] = lambda done, total: None,
) -> Prepared:
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Give --out the name of a folder.")
    if (job.all_test or job.settings.split_by == "window") and job.split_tables:
        raise InputError("--splits has no effect with --all-test or split_by=window. Leave one out.")
    if job.all_test and job.settings.split_by == "window":
        raise InputError("--all-test leaves nothing for split_by=window to split. Leave one out.")
    work = out.resolve() / names.UNFINISHED
    given = read_split_tables(job.split_tables)
    sources = find_sources(job.sources, job.naming, out.resolve(), job.split_tables)
    planned = plan(sources, job.options, job.settings, work)
    tasks = [task for _, task in planned]
    digests = {
        "source files": digest([task.key.partition("/")[2] for task in tasks]),
        "subjects": digest([(source.cohort, source.stated) for source in sources]),
        "splits": digest([job.all_test, given, [source.splits for source in sources]]),
    }
    recipe = {"settings": asdict(job.settings), "reading": asdict(job.options), "digests": digests}
    if not overwrite and _is_up_to_date(out, recipe):
        return Prepared(Dataset(out), up_to_date=True)

    is_new = not out.exists()
    (work / names.SHARDS).mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(work / "lock").acquire(timeout=_LOCK_WAIT_S)
    except Timeout as error:
        raise InputError(
            f"Another `bp-unet prepare` is writing {out}. Wait, or choose another --out."
        ) from error
    try:
        with lock:
            for partial in work.rglob(".partial-*"):
                partial.unlink()
            todo = [task for task in tasks if not is_done(task)]
            stale = sum(task.receipt.exists() for task in todo)
            for task in todo:
                task.receipt.unlink(missing_ok=True)
            with closing(run_tasks(todo, workers, scheduler)) as finished:
                for done, _ in enumerate(finished, len(tasks) - len(todo) + 1):
                    report(done, len(tasks))
            _finish(job, sources, gather(planned, job.settings.window_samples), given, recipe, work)
            _publish(work, out, tasks)
    except InputError as error:
        if sum(task.shard.stat().st_size for task in tasks if task.shard.exists()) > _WORTH_KEEPING_BYTES:
            raise InputError(f"{error} The shards made so far are kept in {out} for the next run.") from error
        _discard(work, is_new)
        raise
    except OSError as error:
        if not any(work.glob("*.npz")):
            _discard(work, is_new)
        if error.errno is None:
            raise
        raise InputError(
            f"{out} could not be finished: {error.strerror}. Put that right, and the same command resumes."
        ) from error
    _discard(work, False)
    return Prepared(Dataset(out), resumed=len(tasks) - len(todo), stale=stale)
