"""Workers, interruptions, second runs and bad input."""

import errno
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from bp_unet.cli.main import main
from data_prep.atomic import output_lock
from data_prep.dataset.reader import Dataset
from data_prep.errors import InputError
from data_prep.prepare import shards


@pytest.fixture(autouse=True)
def a_shard_a_record(monkeypatch):
    monkeypatch.setattr("data_prep.prepare.shard_plan.SHARD_RECORDS", 1)


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def in_new_process(setup, *words):
    code = (
        f"import sys, data_prep.prepare.shard_plan, data_prep.prepare.shards\n"
        f"data_prep.prepare.shard_plan.SHARD_RECORDS = 1\n{setup}\n"
        "from bp_unet.cli.main import main; sys.exit(main(sys.argv[1:]))"
    )
    return subprocess.Popen([sys.executable, "-c", code, *map(str, words)], stderr=subprocess.PIPE, text=True)


@pytest.mark.slow
def test_two_workers_write_the_same_bytes(prepared, source, tmp_path):
    assert main(["prepare", str(source), "--out", str(tmp_path / "two"), "--workers", "2"]) == 0
    assert contents(tmp_path / "two") == contents(prepared(source).path)


@pytest.mark.slow
def test_dask_writes_the_same_bytes(prepared, source, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(
        "distributed.comm.inproc.get_ip", lambda: "127.0.0.1"
    )  # it would look for a route out
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path / "scratch",
    ) as cluster:
        words = [
            "prepare",
            str(source),
            "--out",
            str(tmp_path / "dask"),
            "--scheduler",
            cluster.scheduler_address,
        ]
        assert main(words) == 0
        done = [worker.state.executed_count for worker in cluster.workers.values()]
    assert sum(done) == 8 and min(done) > 0
    assert contents(tmp_path / "dask") == contents(prepared(source).path)


@pytest.mark.slow
def test_a_scheduler_that_does_not_answer(source, tmp_path, refused, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("data_prep.prepare.executors._CONNECT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert address in refused("prepare", source, "--out", tmp_path / "out", "--scheduler", address)
    assert not (tmp_path / "out").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="the stall reaches the workers only by fork")
@pytest.mark.slow
def test_kill_9_then_the_same_command_gives_the_same_bytes(prepared, source, tmp_path, capsys):
    stall = (
        "import time; read = data_prep.prepare.shards.read_record\n"
        "def slow(ref, *how): time.sleep(99 * (ref.path.parent.name > 'case3')); return read(ref, *how)\n"
        "data_prep.prepare.shards.read_record = slow"
    )
    out = tmp_path / "killed"
    with in_new_process(stall, "prepare", source, "--out", out, "--workers", 2) as process:
        while len(list(out.glob(".unfinished/[0-9].npz"))) < 4 and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(signal.SIGKILL)
        process.communicate(timeout=30)  # returns once the workers, which share its pipe, are gone too
    with pytest.raises(InputError, match="unfinished"):
        Dataset(out)
    prepared(source, out="killed")
    assert "Resumed: 4 shards" in capsys.readouterr().out
    assert contents(out) == contents(prepared(source).path)


@pytest.mark.skipif(os.name != "posix", reason="needs a file size limit")
@pytest.mark.slow
def test_a_write_that_fails_is_one_message_and_resumes(prepared, source, write_npz, tmp_path):
    write_npz(source / "case5" / "rec.npz", 5, 600)
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))"
    with in_new_process(limit, "prepare", source, "--out", tmp_path / "full", "--workers", 1) as process:
        message = process.communicate()[1]
    assert process.returncode == 2 and message.count("\n") == 1 and "resumes" in message
    assert contents(prepared(source, out="full").path) == contents(prepared(source).path)


@pytest.fixture
def interrupted(source, tmp_path, refused, monkeypatch):
    """Run until the disk fills at the sixth shard."""

    def write(task):
        if task.shard.stem == "00005":
            raise OSError(errno.ENOSPC, "No space left on device")
        shards.write_shard(task)

    def run(*words):
        with monkeypatch.context() as patch:
            patch.setattr("data_prep.prepare.executors.write_shard", write)
            assert "No space" in refused("prepare", source, "--out", tmp_path / "out", "--workers", 1, *words)

    return run


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "said"), [(["seed=4"], "Resumed: 4"), (["align=none"], "5 shards of an")]
)
def test_resuming_notices_changes(interrupted, prepared, source, write_npz, capsys, settings, said):
    interrupted()
    write_npz(source / "case1" / "rec.npz", 20)
    resumed = prepared(source, *settings, out="out")
    assert said in capsys.readouterr().out
    assert contents(resumed.path) == contents(prepared(source, *settings).path)


def test_the_old_data_set_stays_whole_until_the_new_one_is(interrupted, prepared, source):
    out = prepared(source, out="out").path
    (out / "notes.txt").write_text("mine")
    interrupted("--overwrite", "window_samples=512")
    Dataset(out).verify()
    assert prepared(source, "--overwrite", "window_samples=512", out="out").window_samples == 512
    assert (out / "notes.txt").read_text() == "mine"


def test_a_second_run_does_nothing_or_says_what_changed(prepared, source, write_npz, capsys, refused):
    out = prepared(source).path
    before = contents(out)
    prepared(source)
    assert "up to date" in capsys.readouterr().out
    assert "align (tracked to none)" in refused("prepare", source, "--out", out, "align=none")
    write_npz(source / "case1" / "rec.npz", 20)
    assert "source files" in refused("prepare", source, "--out", out)
    assert contents(out) == before


def test_two_runs_cannot_write_one_folder(source, tmp_path, refused, monkeypatch):
    monkeypatch.setattr("data_prep.atomic.LOCK_WAIT_S", 0)
    with output_lock(tmp_path / "out"), ThreadPoolExecutor(1) as other:
        assert "Another" in other.submit(refused, "prepare", source, "--out", tmp_path / "out").result()


def test_a_run_that_waited_does_not_replace_what_the_first_one_wrote(prepared, source, tmp_path, monkeypatch):
    waiting = threading.Event()

    def lock_after_telling(path):
        waiting.set()
        return output_lock(path)

    monkeypatch.setattr("data_prep.prepare.pipeline.output_lock", lock_after_telling)
    monkeypatch.setattr("data_prep.atomic.LOCK_WAIT_S", 60)
    with ThreadPoolExecutor(1) as other:
        with output_lock(tmp_path / "dataset"):
            second = other.submit(
                main, ["prepare", str(source), "--out", str(tmp_path / "dataset"), "align=none"]
            )
            assert waiting.wait(30)
            prepared(source)
        assert second.result() == 2
    assert Dataset(tmp_path / "dataset").manifest["settings"]["align"] == "tracked"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["dataset", "ward"]


def test_bad_records_are_listed_and_no_path_is_stored(prepared, source, write_npz, tmp_path, capsys):
    (source / "case0" / "junk.npz").write_bytes(b"junk")
    (source / "case0" / "sheet.xlsx").write_bytes(b"")
    write_npz(source / "case1" / "brief.npz", 0, 5)
    np.savez(source / "case2" / "wrist.npz", ppg=np.ones(4000), fs=125)
    dataset = prepared(source)
    printed = capsys.readouterr().out
    assert len(dataset.records) == 8
    assert all(name in printed for name in ("junk.npz", "sheet.xlsx", "brief.npz: too short", "wrist.npz"))
    assert not any(str(tmp_path).encode() in data for data in contents(dataset.path).values())


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["filtr=fir"], "Did you mean filter?"),
        (["filter=kalman"], "butter_arpls"),
        (["window_samples=many"], "window_samples=many"),
        (["window_samples=3"], "256 to"),
        (["window_step=0"], "window_step is 0"),
        (["quality=standard,magic"], "template"),
        (["quality=[[a"], "quality is"),
        (["seed=${nothing}"], "seed="),
        (["val_share=0.6", "test_share=0.6"], "test_share"),
        (["val_share=nan"], "val_share"),
        (["preset=other"], "facchin2022"),
        (["--workers", "0"], "--workers"),
        (["--splits", "absent.csv"], "absent.csv"),
        (["--subject-pattern", "("], "regular expression"),
        (["--cohort", "a", "--cohort", "b"], "--cohort"),
        (["--all-test", "split_by=window"], "--all-test"),
        (["--abp", "CVP"], "CVP"),
        (["window_samples=8192"], "too short"),
        (["absent"], "no such file"),
    ],
)
def test_a_mistake_is_one_message_and_leaves_nothing(source, tmp_path, refused, words, said):
    assert said in refused("prepare", source, "--out", tmp_path / "out", "--workers", 1, *words)
    assert not (tmp_path / "out").exists()


def test_other_files_are_never_written_over(source, tmp_path, refused):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "splits.csv").write_text("mine")
    assert "--overwrite" in refused("prepare", source, "--out", tmp_path / "mine")
    assert "holds the recordings" in refused("prepare", source, "--out", source, "--overwrite")


def test_a_dead_line_says_why_nothing_was_kept(write_npz, tmp_path, refused):
    path = write_npz(tmp_path / "a" / "r.npz", 0, abp=np.full(3750, 80.0))
    assert "abp_flat: 3" in refused("prepare", path, "--out", tmp_path / "out", "--all-test")
