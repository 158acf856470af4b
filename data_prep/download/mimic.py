"""Fetching the signal of MIMIC-III that holds both PPG and ABP, in PhysioNet's own layout.

Each subject has a thread, which reads their headers and queues their signal files. There are more such
threads than connections, and a new subject starts as soon as one ends, so a connection always finds work.
No more are started than could still be needed. The result is thus the first subjects who have data,
whatever the order in which answers come, and a repeated command resumes.
"""

import shutil
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass
from functools import partial

from data_prep.atomic import output_lock
from data_prep.download.client import Client
from data_prep.download.connections import Connections
from data_prep.download.context import DownloadContext
from data_prep.download.headers import HeaderSource
from data_prep.download.listing import list_subjects
from data_prep.download.memory import Memory
from data_prep.download.order import Order
from data_prep.download.pace import Pace
from data_prep.download.pieces.receiving import REQUESTS_A_PIECE
from data_prep.download.pieces.stored_record import PIECES_COMMENT
from data_prep.download.pieces.subject import fetch_pieces
from data_prep.download.tally import DownloadProgress, DownloadTally, SubjectTally
from data_prep.download.whole import fetch_whole
from data_prep.errors import InputError

_SUBJECTS_A_CONNECTION = 2
_REPORT_EVERY_S = 0.2

Report = Callable[[DownloadProgress], None]


@dataclass(frozen=True)
class Downloaded:
    tally: DownloadTally
    pace: Pace
    expected_s: float  # to fetch what the folder lacked, at that pace
    fewest_connections: int  # below the order's if the server asked for less


def _stored_copy(order: Order, name: str) -> bytes | None:
    """The server's header, if the folder holds it. Among pieces it never does: those headers are our own."""
    path = order.out / name
    if order.ration or not path.is_file():
        return None
    content = path.read_bytes()
    if PIECES_COMMENT.encode() in content:
        raise InputError(f"{path} was fetched with --minutes. Give --minutes again, or choose another --out.")
    return content


def _work_through(
    context: DownloadContext,
    subjects: list[list[str]],
    threads: Executor,
    tally: DownloadTally,
    report: Report,
) -> None:
    order = context.order
    fetch = partial(fetch_pieces, context, order.ration) if order.ration else partial(fetch_whole, context)
    goal = min(order.subjects or len(subjects), len(subjects))
    waiting = iter(subjects)
    running: dict[Future[None], SubjectTally] = {}
    began = time.monotonic()
    while True:
        most_running = min(_SUBJECTS_A_CONNECTION * order.connections, goal - tally.subjects)
        while len(running) < most_running and (records := next(waiting, None)):
            subject = SubjectTally()
            running[threads.submit(fetch, records, subject)] = subject
        if not running:
            return
        for future in wait(running, _REPORT_EVERY_S, FIRST_COMPLETED).done:
            future.result()
            tally.add(running.pop(future))
        report(tally.progress(running.values(), goal, len(subjects), time.monotonic() - began, order.dry_run))


def _fill_folder(
    order: Order, client: Client, subjects: list[list[str]], tally: DownloadTally, report: Report
) -> None:
    for stale in list(order.out.rglob(".partial-*.hea")):  # headers that a killed run was writing
        stale.unlink()
    memory = Memory(order.out)
    headers = HeaderSource(client, memory, tally.problems, partial(_stored_copy, order))
    with (
        ThreadPoolExecutor(order.connections) as header_queue,
        ThreadPoolExecutor(order.connections) as signal_queue,
        ThreadPoolExecutor(_SUBJECTS_A_CONNECTION * order.connections) as threads,
    ):
        context = DownloadContext(order, client, memory, headers, tally.problems, header_queue, signal_queue)
        try:
            _work_through(context, subjects, threads, tally, report)
        finally:
            client.stopped.set()  # after Ctrl-C or an error, every transfer ends with its next bytes
    if order.ration and not order.dry_run:
        shutil.rmtree(context.unfinished, ignore_errors=True)


def download(order: Order, report: Report = lambda progress: None) -> Downloaded:
    """Fetch what `order.out` lacks."""
    tally = DownloadTally()
    with output_lock(order.out), closing(Connections(order.connections)) as connections:
        client, subjects = list_subjects(order, connections, tally.problems)
        try:
            _fill_folder(order, client, subjects, tally, report)
        except OSError as error:
            raise InputError(
                f"{order.out} could not be written: {error.strerror or error}. "
                "Mend that, and the same command resumes."
            ) from error
    tally.problems.sort()
    requests_each = REQUESTS_A_PIECE if order.ration else 1
    expected_s = client.pace.expected_s(tally.new_sizes, requests_each, connections.allowed)
    return Downloaded(tally, client.pace, expected_s, connections.fewest_allowed)
