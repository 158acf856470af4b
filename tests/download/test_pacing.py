"""Sharing the connections, and telling how long a download will take."""

import threading
from contextlib import ExitStack

import pytest

from bp_unet.cli import download_output
from data_prep.download import connections as module
from data_prep.download.client import Client
from data_prep.download.connections import Connections
from data_prep.download.pace import Pace
from data_prep.download.tally import DownloadProgress, DownloadTally, SubjectTally, Transfer


def start_waiting(connections, urgent, served):
    """Start a thread that takes a connection, and return once it has had to wait for one."""
    is_waiting, real_wait = threading.Event(), threading.Condition.wait

    def wait(timeout=None):
        if threading.current_thread() is thread:
            is_waiting.set()
        return real_wait(connections._changed, timeout)

    def take():
        with connections.take(urgent):
            served.append("header" if urgent else "signal")

    connections._changed.wait = wait
    thread = threading.Thread(target=take)
    thread.start()
    assert is_waiting.wait(20)
    return thread


def test_a_header_goes_before_signal_files_that_waited_longer():
    connections, served = Connections(1), []
    with connections.take(urgent=False):
        threads = [start_waiting(connections, urgent, served) for urgent in (False, False, True)]
    for thread in threads:
        thread.join()
    assert served == ["header", "signal", "signal"]


def test_a_429_halves_the_connections_and_quiet_spells_restore_them(empty_site, monkeypatch):
    connections = Connections(8)
    client = Client(empty_site.url, connections)
    empty_site.files["/a"], empty_site.faults["/a"] = b"x", [503, 429]
    client.read("a")
    connections.slow_down(8)  # another refusal of the same burst
    assert connections.allowed == 4
    with ExitStack() as stack:
        for _ in range(4):
            stack.enter_context(connections.take(urgent=False))
        fifth = start_waiting(connections, True, [])
    fifth.join()

    monkeypatch.setattr(module, "QUIET_SPELL_S", 0)
    allowed = []
    for _ in range(5):
        client.read("a")
        allowed.append(connections.allowed)
    assert (allowed, connections.fewest_allowed) == ([5, 6, 7, 8, 8], 4)
    connections.close()


def test_expected_time_by_hand():
    pace = Pace()
    pace.note(0.25, 400, 0.0001)  # too small to show a rate
    assert pace.expected_s([450_000] * 16, requests_each=2, connections=8) == 21
    assert pace.expected_s([4_500_000, 45_000], requests_each=1, connections=8) == 100.25
    pace.note(0.25, 900_000, 1.0)
    assert pace.expected_s([450_000] * 16, requests_each=2, connections=8) == 2


def test_time_left_counts_only_what_this_run_fetched():
    tally = DownloadTally()
    for held_before in (1000, 1000, 0):
        tally.add(SubjectTally({"a": Transfer(1000, 60, held_before)}))
    for _ in range(4):
        tally.add(SubjectTally())  # no paired signal
    running = SubjectTally({"a": Transfer(1000, 60, 0)})
    running.transfers["a"].now_holds(500)
    # 1,500 bytes came in 30 s, and 6,500 of the 10,000 are lacking.
    progress = tally.progress([running], goal=10, listed=100, elapsed_s=30, dry_run=False)
    assert (progress.share, progress.left_s) == pytest.approx((0.35, 130))
    # With no limit, half of those listed are expected to have data, as so far.
    assert tally.progress([running], 100, 100, 30, False).expected_subjects == 50


def test_a_log_gets_the_expected_time_too(monkeypatch, capsys):
    monkeypatch.setattr(download_output, "LOG_EVERY_S", 0)
    with download_output.download_progress("downloading") as report:
        report(DownloadProgress(212, 1000, 0.22, 4210))
    assert "downloading: 212 of 1,000 subjects, about 1 h 10 min left" in capsys.readouterr().err
