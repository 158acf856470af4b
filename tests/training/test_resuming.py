"""Runs that are stopped, that fail, and that go on."""

import errno
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
import torch
import yaml

import bp_unet
from bp_unet.checkpoint import load_network
from bp_unet.training.settings import flatten, shipped
from data_prep import atomic

pytestmark = pytest.mark.slow

# Whatever the variable MISHAP names happens in the middle of the second epoch, so nothing races with it.
MISHAP = ["+callbacks.mishap={_target_:my_parts.Mishap,step:5}", "trainer.max_epochs=3"]


def epochs(run):
    return pd.read_csv(run / "curves.csv")


def test_a_killed_run_resumes_to_the_weights_of_an_unbroken_one(train, train_words, out, tmp_path, weights):
    command = [sys.executable, "-m", "bp_unet", *train_words(*MISHAP, out=out)]
    assert subprocess.run(command, env=os.environ | {"MISHAP": "SIGKILL"}).returncode == -signal.SIGKILL
    (seconds,) = epochs(out).seconds
    stale = out / ".partial-0123abcd-last.ckpt"
    stale.touch()

    assert train(*MISHAP) == 0 and not stale.exists()
    assert epochs(out).seconds[0] == seconds  # not run again
    assert train(*MISHAP, out=tmp_path / "whole") == 0
    for name in ("best.ckpt", "last.ckpt"):
        torch.testing.assert_close(weights(out / name), weights(tmp_path / "whole" / name))


def test_sigterm_exits_143_and_leaves_a_run_that_says_it_is_unfinished(train, out, monkeypatch, capsys):
    monkeypatch.setenv("MISHAP", "SIGTERM")
    with pytest.raises(SystemExit) as stop:
        train(*MISHAP, "+trainer.max_steps=8")
    assert stop.value.code == 143 and "run the same command again" in capsys.readouterr().err
    assert not bp_unet.load(out).info.is_finished and not (out / "result.json").exists()
    with pytest.warns(UserWarning, match="unfinished run"):
        bp_unet.WaveModule.load_from_checkpoint(out)
    bp_unet.WaveModule([f"init_from={out}"])
    assert "unfinished run" in capsys.readouterr().err

    monkeypatch.delenv("MISHAP")
    assert train(*MISHAP, "+trainer.max_steps=8") == 0
    assert bp_unet.load(out).info.is_finished and list(epochs(out).step) == [3, 6, 8]


@pytest.mark.parametrize(
    ("mishap", "status", "message"),
    [
        ("SIGINT", 130, "To resume"),
        ("memory", 2, "ran out of memory. Lower data.batch_size"),
        ("nan", 2, "also add overwrite=true"),
    ],
)
def test_a_mishap_says_what_to_do_and_keeps_the_whole_epochs(
    mishap, status, message, train, out, monkeypatch, capsys
):
    monkeypatch.setenv("MISHAP", mishap)
    assert train(*MISHAP) == status
    assert message in capsys.readouterr().err and len(epochs(out)) == 1


def test_a_full_disk_is_one_line_with_the_folder(train, out, monkeypatch, capsys):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_bytes", full)
    assert train() == 2
    assert f"error: cannot write {out}: No space left" in capsys.readouterr().err and not out.exists()


@pytest.mark.parametrize("more", [[], ["-m", "seed=0,1"]])
def test_a_second_command_on_the_same_folder_is_refused(more, train, out, monkeypatch, capsys):
    monkeypatch.setattr(atomic, "LOCK_WAIT_S", 0)
    with atomic.output_lock(out), ThreadPoolExecutor() as other:
        assert other.submit(train, *more).result() == 2
    assert "Another command is writing" in capsys.readouterr().err


def test_more_epochs_continue_a_run_in_its_folder_or_in_another(train, out, tmp_path, weights, capsys):
    steady = ["optimizer.schedule=constant", "optimizer.warmup=0"]  # so the budget does not change the rate
    assert train(*steady) == 0
    for refused, why in (
        ([f"ckpt_path={out}"], "Give more than 1"),
        ([f"ckpt_path={out}", "trainer.max_epochs=2", "optimizer.lr=1"], "other settings (optimizer.lr)"),
        ([f"ckpt_path={out / 'best.ckpt'}", "trainer.max_epochs=2"], "no optimiser"),
    ):
        assert train(*steady, *refused, out=tmp_path / "refused") == 2 and why in capsys.readouterr().err

    longer = [*steady, "trainer.max_epochs=2"]
    assert train(*longer, f"+ckpt_path={out / 'last.ckpt'}", out=tmp_path / "other") == 0
    assert train(*longer, f"ckpt_path={out / 'last.ckpt'}") == 0
    assert train(*longer, out=tmp_path / "whole") == 0
    for run in (out, tmp_path / "other"):
        assert list(epochs(run).step) == [3, 6] and load_network(run / "best.ckpt")[1].is_finished
        torch.testing.assert_close(weights(run / "last.ckpt"), weights(tmp_path / "whole" / "last.ckpt"))
    assert train(*steady) == 2 and "(trainer.max_epochs)" in capsys.readouterr().err


def test_a_scheduler_that_plans_its_steps_plans_again_for_more_epochs(train, out):
    assert train("scheduler=one_cycle") == 0 and train("scheduler=one_cycle", "trainer.max_epochs=2") == 0
    assert list(epochs(out).step) == [3, 6]


def test_a_folder_of_release_1_0_goes_on_without_the_later_settings(train, out):
    assert train() == 0
    config = yaml.safe_load((out / "config.yaml").read_text())
    for key in [
        *flatten(shipped.ADDED_SINCE_1_0),
        "callbacks",
        "scheduler",
        "model.person",
        "augment.wander",
    ]:
        section, _, name = key.rpartition(".")
        (config[section] if section else config).pop(name)
    (out / "config.yaml").write_text(yaml.safe_dump(config))
    (out / "result.json").unlink()

    assert train("trainer.max_epochs=2", "augment.wander=0.1") == 2
    assert train("trainer.max_epochs=2") == 0 and len(epochs(out)) == 2
