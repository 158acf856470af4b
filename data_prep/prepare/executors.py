"""Running the same tasks in this process, in a local pool, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from types import ModuleType

from data_prep.errors import InputError
from data_prep.prepare.shards import Task, write_shard

_CONNECT_S, _FIRST_WORKER_S = 10, 600
# A forked worker starts at once; a spawned one spends a second on imports. Only Linux forks safely.
_START_METHOD = "fork" if sys.platform == "linux" else "spawn"
_RESUME = "Run the same command again to resume."


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _end_with_parent() -> None:
    """In a worker: leave Ctrl-C to the parent, and do not outlive it, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _without_main_script() -> Iterator[None]:
    """A spawned worker imports the user's script again, which without a __main__ guard would start it anew.

    Ours need nothing from that script, so it is hidden while they start.
    """
    script = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = script


def _in_pool(tasks: Sequence[Task], workers: int) -> Iterator[Task]:
    context = multiprocessing.get_context(_START_METHOD)
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, context, _end_with_parent) as pool:
        try:
            with _without_main_script():
                futures = {pool.submit(write_shard, task): task for task in tasks}
            for future in as_completed(futures):
                future.result()
                yield futures[future]
        except BrokenProcessPool as error:
            raise OSError(
                f"a worker was killed, perhaps for lack of memory; try fewer --workers. {_RESUME}"
            ) from error
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()  # or Ctrl-C would wait for the longest record
            raise


def _write_shard_remotely(task: Task) -> None:
    for path in (task.shard.parent, task.entries[0].ref.path.parent):
        if not path.exists():
            raise OSError(f"a Dask worker cannot see {path}. Put SOURCE and --out on a shared file system.")
    write_shard(task)


def _on_dask(tasks: Sequence[Task], address: str) -> Iterator[Task]:
    try:
        import distributed
    except ImportError as error:
        raise InputError('--scheduler needs Dask. In the project\'s folder: pip install ".[dask]"') from error
    # Trouble with the cluster is an OSError, as a full disk is, so that finished shards are always kept.
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(
            f"no Dask scheduler answers at {address}. Check it, or leave out --scheduler."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
            futures = {client.submit(_write_shard_remotely, task, pure=False): task for task in tasks}
            for future in distributed.as_completed(futures, loop=client.loop):
                future.result()
                yield futures[future]
        except (distributed.KilledWorker, distributed.CancelledError, TimeoutError) as error:
            raise OSError(f"the Dask cluster at {address} failed: {error}. {_RESUME}") from error


def run_tasks(tasks: Sequence[Task], workers: int, scheduler: str | None) -> Generator[Task, None, None]:
    """Write each task's shard, yielding the tasks as they finish."""
    if scheduler:
        yield from _on_dask(tasks, scheduler)
    elif min(workers, len(tasks)) > 1:
        yield from _in_pool(tasks, min(workers, len(tasks)))
    else:
        for task in tasks:
            write_shard(task)
            yield task
