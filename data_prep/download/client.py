"""Files over HTTP from a server that may be busy, drop connections, ignore ranges or lack what it lists."""

import itertools
import random
import re
import shutil
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote

import requests
import urllib3

from data_prep.download.answers import (
    RangeIgnoredError,
    TryAgainError,
    UnavailableError,
    first_byte_sent,
    raise_for_refusal,
)
from data_prep.download.connections import Connections
from data_prep.download.pace import Pace
from data_prep.errors import InputError

ATTEMPTS = 6  # in a row without progress
FIRST_WAIT_S = 0.5  # doubled after each of them
_WAIT_JITTER = 0.25  # of the wait, so that connections refused together do not return together
_LONGEST_WAIT_S = 120.0
_TIMEOUTS_S = (15, 60)  # to connect, and between bytes
_GIVE_UP_AFTER_FILES = 8
_MAX_TEXT_BYTES = 2**24
_BUFFER_BYTES = 2**16
_WEB_PAGE = re.compile(rb"\s*<(!doctype|html)", re.IGNORECASE)

Result = TypeVar("Result")
OnBytes = Callable[[int], None]  # told how many bytes of a file are now held


@dataclass(frozen=True)
class ByteRange:
    name: str
    first: int
    size: int | None  # None is to the end of the file


def size_on_disk(path: Path) -> int:
    return path.stat().st_size if path.is_file() else 0


class Client:
    """Safe to share between threads."""

    def __init__(self, url: str, connections: Connections | None = None) -> None:
        self.url = url
        self.connections = connections or Connections(1)
        self.pace = Pace()
        self.stopped = threading.Event()
        self._failures_in_a_row = 0

    def _get(self, session: requests.Session, name: str, byte_range: str = "") -> requests.Response:
        # Without compression, so that lengths and ranges count the bytes of the file itself.
        headers = {"Accept-Encoding": "identity", "User-Agent": "bp-unet"}
        if byte_range:
            headers["Range"] = f"bytes={byte_range}"
        allowed = self.connections.allowed
        response = session.get(f"{self.url}/{quote(name)}", headers=headers, stream=True, timeout=_TIMEOUTS_S)
        if response.status_code == HTTPStatus.TOO_MANY_REQUESTS:
            self.connections.slow_down(allowed)
        raise_for_refusal(response, was_range=bool(byte_range))
        return response

    def _persist(self, attempt: Callable[[requests.Session], Result], partial: Path | None = None) -> Result:
        """Retry with growing waits. An attempt that makes `partial` longer than ever costs nothing."""
        failures, furthest = 0, size_on_disk(partial) if partial else 0
        while True:
            with self.connections.take(urgent=partial is None) as session:
                if self.stopped.is_set():
                    raise InputError(
                        f"{self.url} has stopped answering. Run the same command later to resume."
                    )
                try:
                    result = attempt(session)
                except TryAgainError as error:
                    failure = error
                except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
                    failure = TryAgainError(f"the connection failed, {type(error).__name__}")
                else:
                    self._failures_in_a_row = 0
                    return result
                reached = size_on_disk(partial) if partial else 0
                failures = 0 if reached > furthest else failures + 1
                furthest = max(furthest, reached)
                # The connection is kept meanwhile, or another thread would trouble the server in our place.
                self._wait_or_give_up(failure, failures)

    def _wait_or_give_up(self, failure: TryAgainError, failures: int) -> None:
        if failures == ATTEMPTS:
            self._failures_in_a_row += 1
            if self._failures_in_a_row >= _GIVE_UP_AFTER_FILES:
                self.stopped.set()
            raise UnavailableError(f"{failure}, {ATTEMPTS} times")
        wait_s = FIRST_WAIT_S * 2 ** (failures - 1) * random.uniform(1 - _WAIT_JITTER, 1 + _WAIT_JITTER)
        self.stopped.wait(min(_LONGEST_WAIT_S, max(wait_s, failure.wait_s)))

    def read(self, name: str) -> bytes:
        """A small file: a listing or a header."""

        def attempt(session: requests.Session) -> bytes:
            content = bytearray()
            with self._get(session, name) as response:
                began = time.monotonic()
                for received in response.iter_content(_BUFFER_BYTES):
                    content += received
                    if len(content) > _MAX_TEXT_BYTES:
                        raise UnavailableError(f"larger than {_MAX_TEXT_BYTES >> 20} MB")
            self.pace.note(response.elapsed.total_seconds(), len(content), time.monotonic() - began)
            return bytes(content)

        return self._persist(attempt)

    def _append(
        self, response: requests.Response, wanted: ByteRange, partial: Path, on_bytes: OnBytes
    ) -> None:
        held = first_byte_sent(response) - wanted.first
        if held < 0:
            raise RangeIgnoredError("the server ignored a range request")
        if held > size_on_disk(partial):
            raise TryAgainError("the server sent another part of the file")
        with partial.open("ab") as file:
            file.truncate(held)
            # read1 hands over what has come, so a cut connection loses none of it.
            while received := response.raw.read1(_BUFFER_BYTES, decode_content=True):
                if not held and _WEB_PAGE.match(received):
                    raise UnavailableError("a web page, not a signal file")
                held += file.write(received if wanted.size is None else received[: wanted.size - held])
                on_bytes(held)
                if self.stopped.is_set():
                    raise TryAgainError("stopped")
                if held == wanted.size:
                    break

    def fill(self, wanted: ByteRange, partial: Path, on_bytes: OnBytes, open_ended: bool = False) -> None:
        """Make `partial` hold the bytes `wanted`, continuing from those that it has."""

        def attempt(session: requests.Session) -> None:
            first = wanted.first + size_on_disk(partial)
            if open_ended or wanted.size is None:
                byte_range = f"{first}-" if first else ""
            else:
                byte_range = f"{first}-{wanted.first + wanted.size - 1}"
            with self._get(session, wanted.name, byte_range) as response:
                if response.status_code != HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                    self._append(response, wanted, partial, on_bytes)

        # A proxy may pass a cut file off as whole, so a short answer is followed up while that brings more.
        for answers in itertools.count():
            before = size_on_disk(partial)
            if wanted.size is None or before < wanted.size:
                self._persist(attempt, partial)
            held = size_on_disk(partial)
            if held >= (wanted.size or 1):
                return
            if answers and held <= before:
                partial.unlink(missing_ok=True)
                raise _too_short(wanted, held)

    def save(self, name: str, path: Path, size: int | None, on_bytes: OnBytes) -> None:
        """Make `path` hold the first `size` bytes of a file, or all of it. It appears only when complete."""
        if size_on_disk(path) >= (size or 1):
            return
        partial = path.with_name(f".{path.name}.part")
        if size_on_disk(path) > size_on_disk(partial):
            shutil.copyfile(path, partial)  # fetched under a lower limit on hours
        self.fill(ByteRange(name, 0, size), partial, on_bytes, open_ended=True)
        partial.replace(path)


def _too_short(wanted: ByteRange, held: int) -> UnavailableError:
    if wanted.first:
        return UnavailableError("it is shorter than its header says")
    return UnavailableError(f"{held:,} bytes where its header needs {wanted.size or 1:,}")
