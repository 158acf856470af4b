"""A loopback server that is laid out as PhysioNet is, and misbehaves on request."""

import re
import threading
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from bp_unet.cli.main import main
from data_prep.download import client


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        site = self.server
        site.requests.append((self.path, self.headers["Range"]))
        site.on_request(self.path)
        fault = site.faults[self.path].pop(0) if site.faults[self.path] else None
        body = site.files.get(self.path)
        status, headers = 200, {}
        if isinstance(fault, int) or body is None:
            status, body, headers = fault or 404, b"", {"Retry-After": site.retry_after}
        elif self.headers["Range"] and site.takes_ranges and fault != "no ranges":
            first, last = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers["Range"]).groups()
            first, last = int(first), min(int(last or len(body)), len(body) - 1)
            headers = {"Content-Range": f"bytes {first}-{last}/{len(body)}"}
            status, body = 206 if first < len(body) else 416, body[first : last + 1]
        if fault == "short":
            body = body[:100]
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        if fault == "cut":
            body, self.close_connection = body[: min(1000, len(body) // 2)], True
        site.sent[self.path] += len(body)
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class Site(ThreadingHTTPServer):
    request_queue_size = 32

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files, self.faults = {}, defaultdict(list)  # by path; each fault meets one request
        self.retry_after, self.takes_ranges, self.on_request = "0", True, lambda path: None
        self.requests, self.sent, self.connections_opened = [], defaultdict(int), 0

    def process_request(self, *arguments):
        self.connections_opened += 1
        super().process_request(*arguments)

    def handle_error(self, *_):
        pass  # the client hangs up on a file of which it has enough

    def asked_for(self, ending):
        return [path.rpartition("/")[2] for path, _ in self.requests if path.endswith(ending)]

    def download(self, out, *flags, database="mimic3-matched", under="/files"):
        words = ["download", database, "--out", out, "--base-url", self.url + under, *flags]
        return main([str(word) for word in words])


@pytest.fixture
def empty_site(monkeypatch):
    monkeypatch.setattr(client, "FIRST_WAIT_S", 0.001)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Site() as site:
        threading.Thread(target=site.serve_forever, args=(0.01,), daemon=True).start()
        yield site
        site.shutdown()
