"""`prepare`: recordings to a data set, resumably.

The records are divided into shards (job.py), workers write those (shards.py), and the index and manifest
are made from their receipts (finish.py). All of this happens in a hidden folder of the data set. It is then
moved into place, the manifest last, since that marks a data set as whole.
"""

import shutil
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from data_prep.atomic import output_lock, refuse_existing
from data_prep.dataset import format as names
from data_prep.dataset.reader import Dataset
from data_prep.errors import InputError
from data_prep.prepare.executors import run_tasks
from data_prep.prepare.finish import finish
from data_prep.prepare.job import Job, Plan
from data_prep.prepare.shards import Task, is_done

__all__ = ["Job", "Prepared", "prepare"]

Progress = Callable[[float, float], None]  # called with how much is done, and of how much
_WORTH_KEEPING_BYTES = 2**30  # after a mistake, less than this is quicker to redo than to tidy away
_ENTRIES = (names.SHARDS, names.INDEX, names.SPLIT_TABLE, names.MANIFEST)


@dataclass(frozen=True)
class Prepared:
    dataset: Dataset
    up_to_date: bool = False  # nothing had to be done
    resumed: int = 0  # shards kept from an interrupted run
    stale: int = 0  # shards of an interrupted run that no longer fitted the settings or sources


def _is_up_to_date(out: Path, plan: Plan) -> bool:
    """Whether `out` is already this data set. Raises if it is anything else that would be overwritten."""
    if not (out / names.MANIFEST).exists():
        if not (out / names.UNFINISHED).exists():
            refuse_existing(out)
        return False
    dataset = Dataset(out)
    if changes := plan.changes_since(dataset.manifest):
        raise InputError(
            f"{out} already holds a data set, and these have changed since: {', '.join(changes)}. "
            "Choose another --out, or pass --overwrite."
        )
    dataset.verify()
    return True


def _write_shards(
    tasks: list[Task], work: Path, workers: int, scheduler: str | None, report: Progress
) -> tuple[int, int]:
    """Write those that an earlier run did not leave whole. Returns how many it left, and how many stale."""
    (work / names.SHARDS).mkdir(parents=True, exist_ok=True)
    for partial in work.rglob(".partial-*"):
        partial.unlink()
    todo = [task for task in tasks if not is_done(task)]
    resumed, stale = len(tasks) - len(todo), sum(task.receipt.exists() for task in todo)
    for task in todo:
        task.receipt.unlink(missing_ok=True)
    with closing(run_tasks(todo, workers, scheduler)) as finished:
        for done, _ in enumerate(finished, resumed + 1):
            report(done, len(tasks))
    return resumed, stale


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
    report: Progress = lambda done, total: None,
) -> Prepared:
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Give --out the name of a folder.")
    work = out.resolve() / names.UNFINISHED
    plan = Plan.of(job, work)
    tasks = plan.tasks
    with output_lock(out):
        if not overwrite and _is_up_to_date(out, plan):
            return Prepared(Dataset(out), up_to_date=True)
        is_new = not out.exists()
        try:
            resumed, stale = _write_shards(tasks, work, workers, scheduler, report)
            finish(plan, work)
            _publish(work, out, tasks)
        except InputError as error:
            if sum(task.shard.stat().st_size for task in tasks if task.shard.exists()) > _WORTH_KEEPING_BYTES:
                raise InputError(
                    f"{error} The shards made so far are kept in {out} for the next run."
                ) from error
            _discard(work, is_new)
            raise
        except OSError as error:
            if not any(task.receipt.exists() for task in tasks):
                _discard(work, is_new)
            if error.errno is None:
                raise
            raise InputError(
                f"{out} could not be finished: {error.strerror}. Mend that, and the same command resumes."
            ) from error
        _discard(work, False)
        return Prepared(Dataset(out), resumed=resumed, stale=stale)
