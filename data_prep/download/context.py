"""What the work on every subject shares."""

from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path

from data_prep.atomic import atomic_file
from data_prep.download.client import Client
from data_prep.download.headers import HeaderSource
from data_prep.download.memory import HIDDEN_FOLDER, Memory
from data_prep.download.order import Order
from data_prep.download.tally import Problems


@dataclass(frozen=True)
class DownloadContext:
    order: Order
    client: Client
    memory: Memory
    headers: HeaderSource
    problems: Problems
    # Two queues, so that a header never waits in line behind signal files.
    header_queue: Executor
    signal_queue: Executor

    @property
    def unfinished(self) -> Path:
        """The folder for pieces on their way."""
        return self.order.out / HIDDEN_FOLDER / "unfinished"


def write_header(path: Path, content: bytes) -> None:
    with atomic_file(path) as scratch:
        scratch.write_bytes(content)
