"""Fetching the parts of MIMIC-III that hold both PPG and ABP, in PhysioNet's own layout."""

import math
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from pathlib import Path

from data_prep.atomic import atomic_file
from data_prep.download.client import UnavailableError
from data_prep.download.listing import PHYSIONET, Problems, list_subjects
from data_prep.download.planning import Plan, Planner, SignalFile
from data_prep.errors import InputError

MAX_CONNECTIONS = 16
_SUBJECTS_AT_ONCE = 16


@dataclass(frozen=True)
class Order:
    database: str
    out: Path
    base_url: str = PHYSIONET
    subjects: int | None = None
    hours: float | None = None  # of paired signal, for each subject
    include_neonates: bool = False
    numerics: bool = False
    connections: int = 4
    dry_run: bool = False

    def __post_init__(self) -> None:
        for flag, limit in (("--subjects", self.subjects), ("--hours", self.hours)):
            if limit is not None and not 0 < limit < math.inf:
                raise InputError(
                    f"{flag} is {limit}. Give a number above zero, or leave it out for no limit."
                )
        if not 1 <= self.connections <= MAX_CONNECTIONS:
            raise InputError(f"--connections is {self.connections}. Give 1 to {MAX_CONNECTIONS}.")
        if self.out.exists() and not self.out.is_dir():
            raise InputError(f"{self.out} is a file. Give the name of a folder to write into.")


@dataclass
class DownloadTally:
    """Totals of what is now in the folder, or in a dry run of what would be."""

    subjects: int = 0
    subjects_examined: int = 0
    files: int = 0
    paired_s: float = 0.0
    total_bytes: int = 0
    bytes_already_there: int = 0
    problems: Problems = field(default_factory=list)


class _Transfer:
    """The signal files of one subject, on their way."""

    def __init__(self, planner: Planner, plan: Plan, dry_run: bool) -> None:
        self.planner, self.files = planner, list(plan.files.values())
        self.held = {file.name: self._stored_bytes(file) for file in self.files}
        self.held_before = dict(self.held)
        self.futures: list[Future[bool]] = []
        if dry_run:
            return
        # Headers go first: with its master header, a record reads correctly however little of it has come.
        for fetched in plan.headers:
            if not (planner.out / fetched.name).exists():
                with atomic_file(planner.out / fetched.name) as scratch:
                    scratch.write_bytes(fetched.content)
        self.futures = [planner.pool.submit(self._save, file) for file in self.files]

    def _stored_bytes(self, file: SignalFile) -> int:
        path = self.planner.out / file.name
        return min(path.stat().st_size, file.size or 2**62) if path.is_file() else 0

    def _save(self, file: SignalFile) -> bool:
        def on_bytes(count: int) -> None:
            self.held[file.name] = count

        try:
            self.planner.client.save(file.name, self.planner.out / file.name, file.size, on_bytes)
        except UnavailableError as error:
            self.planner.problems.append((file.name, str(error)))
            return False
        return True

    def share_done(self) -> float:
        return min(1.0, sum(self.held.values()) / max(1, sum(file.size or 0 for file in self.files)))

    def add_to(self, outcome: DownloadTally) -> None:
        arrived = [future.result() for future in self.futures] or [True] * len(self.files)
        files = [file for file, ok in zip(self.files, arrived, strict=True) if ok]
        outcome.subjects += any(file.paired_s or file.size is None for file in files)
        outcome.files += len(files)
        outcome.paired_s += sum(file.paired_s for file in files)
        outcome.total_bytes += sum(file.size or self.held[file.name] for file in files)
        outcome.bytes_already_there += sum(self.held_before[file.name] for file in files)


def _work_through(
    order: Order,
    planner: Planner,
    subjects: list[list[str]],
    outcome: DownloadTally,
    report: Callable[[float, float], None],
) -> None:
    goal = min(order.subjects or len(subjects), len(subjects))

    def show(transfers: list[_Transfer]) -> None:
        settled = outcome.subjects if goal < len(subjects) else outcome.subjects_examined
        report(settled + sum(transfer.share_done() for transfer in transfers), goal)

    while outcome.subjects < goal and outcome.subjects_examined < len(subjects):
        batch = subjects[outcome.subjects_examined :][: min(_SUBJECTS_AT_ONCE, goal - outcome.subjects)]
        outlines = [planner.pool.map(planner.outline, records) for records in batch]
        transfers = []
        for subject_outlines in outlines:
            transfers.append(_Transfer(planner, planner.plan(list(subject_outlines)), order.dry_run))
            show(transfers)
        futures = [future for transfer in transfers for future in transfer.futures]
        while (waited := wait(futures, timeout=0.2)).not_done:
            for future in waited.done:
                future.result()  # a full disk ends the run now, not after the batch
            show(transfers)
        for transfer in transfers:
            transfer.add_to(outcome)
        outcome.subjects_examined += len(batch)
        show([])


def download(
    order: Order, report: Callable[[float, float], None] = lambda done, total: None
) -> DownloadTally:
    """Fetch what `order.out` lacks. Subjects are taken in the listed order, so a repeat resumes."""
    outcome = DownloadTally()
    client, subjects = list_subjects(order.database, order.base_url, order.include_neonates, outcome.problems)
    with ThreadPoolExecutor(order.connections) as pool:
        planner = Planner(client, order.out, pool, outcome.problems, order.hours, order.numerics)
        try:
            _work_through(order, planner, subjects, outcome, report)
        finally:
            client.stopped.set()  # on Ctrl-C, transfers end at their next chunk
            pool.shutdown(cancel_futures=True)
    outcome.problems.sort()
    return outcome
