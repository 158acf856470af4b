"""Locked, atomic outputs."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from data_prep.atomic import atomic_file, atomic_folder, claimed, output_lock
from data_prep.errors import InputError


def names_under(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*"))


@contextmanager
def held_by_another(writing):
    """Stay inside the context `writing` on another thread, which the lock treats as another command."""
    entered, leave = threading.Event(), threading.Event()

    def hold():
        with writing:
            entered.set()
            leave.wait(30)

    with ThreadPoolExecutor(1) as pool:
        holding = pool.submit(hold)
        assert entered.wait(30)
        try:
            yield
        finally:
            leave.set()
        holding.result()


@pytest.mark.parametrize("writing", [atomic_file, atomic_folder, claimed])
def test_a_second_writer_is_refused_under_any_name(tmp_path, monkeypatch, writing):
    monkeypatch.setattr("data_prep.atomic.LOCK_WAIT_S", 0)
    (tmp_path / "link").symlink_to(tmp_path)
    refusal = pytest.raises(InputError, match="Another command is writing")
    with held_by_another(output_lock(tmp_path / "out")), refusal, writing(tmp_path / "link" / "out"):
        pass


def test_of_many_writers_at_once_one_succeeds(tmp_path):
    def write(number):
        try:
            with atomic_folder(tmp_path / "out") as folder:
                (folder / f"{number}.txt").write_text("result")
        except InputError:
            return []
        return [f"out/{number}.txt"]

    with ThreadPoolExecutor(6) as pool:
        written = [name for names in pool.map(write, range(6)) for name in names]
    assert len(written) == 1 and names_under(tmp_path) == ["out", *written]


def test_a_failure_leaves_nothing_and_the_lock_can_be_taken_twice(tmp_path):
    out = tmp_path / "new" / "deeper" / "out"
    with pytest.raises(KeyError), claimed(out), atomic_folder(out) as folder:
        (folder / "half.txt").write_text("half")
        raise KeyError
    assert names_under(tmp_path) == []


def test_what_a_killed_command_left_is_removed_and_live_work_is_not(tmp_path):
    for name in (".partial-0123abcd-out", ".partial-0123abcd-other", "out/.partial-0123abcd-report"):
        (tmp_path / name).mkdir(parents=True)
    for name in (".out.lock", ".partial-0123abcd-out/half.txt", "out/.partial-0123abcd-last.ckpt"):
        (tmp_path / name).write_text("")
    with held_by_another(output_lock(tmp_path / "out" / "live")):
        (tmp_path / "out" / ".partial-0123abcd-live").mkdir()
        with output_lock(tmp_path / "out"):
            pass
    assert names_under(tmp_path) == [".partial-0123abcd-other", "out", "out/.partial-0123abcd-live"]
