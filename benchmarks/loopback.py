"""A server on this machine that stands in for PhysioNet in the download benchmarks."""

import os
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

DATABASE = "/files/mimic3wdb-matched/1.0/"
_SEND_EVERY_S = 0.25


@dataclass(frozen=True)
class File:
    size: int
    read: Callable[[int, int], bytes]  # from a first byte to a stop

    @classmethod
    def of(cls, content: bytes) -> "File":
        return cls(len(content), lambda first, stop: content[first:stop])


@dataclass(frozen=True)
class Served:
    name: str
    began_s: float
    ended_s: float
    size: int


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        began_s = time.monotonic()
        name = self.path.removeprefix(DATABASE)
        file = self.server.find(name) if self.path.startswith(DATABASE) else None
        first, stop = 0, file.size if file else 0
        asked = file and re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers["Range"] or "")
        if asked:
            first, stop = int(asked[1]), min(stop, int(asked[2] or stop) + 1)
        body = file.read(first, stop) if file else b""

        _sleep_until(began_s + self.server.wait_s)
        self.send_response(206 if asked else 200 if file else 404)
        self.send_header("Content-Length", str(len(body)))
        if asked:
            self.send_header("Content-Range", f"bytes {first}-{stop - 1}/{file.size}")
        self.end_headers()
        self._send_paced(body)
        self.server.log.append(Served(name, began_s, time.monotonic(), len(body)))

    def _send_paced(self, body: bytes) -> None:
        rate, began_s = self.server.bytes_per_s, time.monotonic()
        step = round(rate * _SEND_EVERY_S)
        for first in range(0, len(body), step):
            _sleep_until(began_s + min(len(body), first + step) / rate)
            self.wfile.write(body[first : first + step])

    def log_message(self, *_: object) -> None:
        pass


def _sleep_until(moment_s: float) -> None:
    time.sleep(max(0.0, moment_s - time.monotonic()))


class Server(ThreadingHTTPServer):
    request_queue_size = 32

    def __init__(self, find: Callable[[str], File | None], bytes_per_s: float, wait_s: float) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.find, self.bytes_per_s, self.wait_s = find, bytes_per_s, wait_s
        self.url = f"http://127.0.0.1:{self.server_port}/files"
        self.log: list[Served] = []


@contextmanager
def serving(
    find: Callable[[str], File | None], bytes_per_s: float = 1e9, wait_s: float = 0
) -> Iterator[Server]:
    """Serve what `find` gives for a path in the database. Requests wait, and connections are paced."""
    os.environ["no_proxy"] = "127.0.0.1"
    with Server(find, bytes_per_s, wait_s) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
