"""`bp-unet train`: runs, resumption, fine-tuning, a user's network, two processes, and mistakes."""

import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import torch

import bp_unet
from bp_unet.checkpoint import load_network
from bp_unet.cli.main import main
from bp_unet.training import settings

TINY = ["trainer.max_epochs=1", "data.batches_per_epoch=3", "data.batch_size=4", "data.max_val_windows=25"]
pytestmark = pytest.mark.slow

# The process kills itself in the middle of its third epoch, so the kill cannot come early or late.
TRAIN_AND_DIE = """
import os, signal, sys
from bp_unet.cli.main import main
from bp_unet.training.callbacks import EpochRecord

def die(self, trainer, *_):
    if trainer.global_step == 8:
        os.kill(os.getpid(), signal.SIGKILL)

EpochRecord.on_train_batch_end = die
main(sys.argv[1:])
"""
EXPERIMENTS = sorted(path.stem for path in (Path(__file__).parents[2] / "conf" / "experiment").glob("*.yaml"))


def command(dataset, out, *overrides):
    return ["train", f"data.path={dataset}", f"out={out}", *TINY, *overrides]


def weights(path):
    return torch.cat([p.flatten() for p in load_network(path)[0].parameters()])


def test_a_run_learns_and_keeps_its_best_epoch(sim_run):
    curves, result = pd.read_csv(sim_run / "curves.csv"), json.loads((sim_run / "result.json").read_text())
    assert curves.train_loss.is_monotonic_decreasing and result["wave_r"] > 0.9 and result["simulated"]
    assert load_network(sim_run / "best.ckpt")[1].training["steps"] == curves.step[curves.val_score.idxmin()]
    # The score that picks the epoch and the one that Predictor gives are computed apart.
    assert result["score"] == pytest.approx(curves.val_score.min(), abs=0.001)
    for name in ("best.ckpt", "last.ckpt"):
        assert torch.serialization.get_unsafe_globals_in_checkpoint(sim_run / name) == []
        assert load_network(sim_run / name)[1].intervals["coverage"] == 0.9


def test_a_killed_run_resumes_to_the_weights_of_an_unbroken_one(sim_dataset, tmp_path):
    budget = ["trainer.max_epochs=4", "patience=null"]
    killed = command(sim_dataset, tmp_path / "killed", *budget)
    assert subprocess.run([sys.executable, "-c", TRAIN_AND_DIE, *killed]).returncode == -signal.SIGKILL
    before = pd.read_csv(tmp_path / "killed" / "curves.csv")
    assert len(before) == 2
    assert main(killed) == 0
    assert pd.read_csv(tmp_path / "killed" / "curves.csv").seconds[0] == before.seconds[0]  # not run again
    assert main(command(sim_dataset, tmp_path / "whole", *budget)) == 0
    for name in ("best.ckpt", "last.ckpt"):
        torch.testing.assert_close(weights(tmp_path / "killed" / name), weights(tmp_path / "whole" / name))


def test_two_processes_validate_as_one_does(sim_dataset, sim_run, tmp_path):
    assert main(command(sim_dataset, tmp_path / "two", "trainer=ddp_cpu", f"init_from={sim_run}")) == 0
    assert not torch.equal(weights(tmp_path / "two" / "best.ckpt"), weights(sim_run / "best.ckpt"))
    logged = pd.read_csv(tmp_path / "two" / "curves.csv").filter(like="val_").iloc[0].to_dict()

    from bp_unet.training.datamodule import WaveData
    from bp_unet.training.fit import build_trainer
    from bp_unet.training.module import WaveModule
    from bp_unet.training.partition import partition
    from data_prep.dataset.reader import Dataset

    config = settings.checked(settings.compose(["data.path=x", "out=y", *TINY, "optimizer.average_decay=0"]))
    dataset, (network, info) = Dataset(sim_dataset), load_network(tmp_path / "two" / "best.ckpt")
    data = WaveData(dataset, partition(dataset, config["data"]), info, config)
    module = WaveModule(network, info, config, data.val_subjects)
    (alone,) = build_trainer(config, tmp_path).validate(module, data, verbose=False)
    assert logged == pytest.approx(alone, rel=1e-4)


def test_fine_tuning_starts_from_the_weights_and_early_stopping_stops(sim_dataset, sim_run, tmp_path):
    frozen = [f"init_from={sim_run}", "optimizer.lr=0", "trainer.max_epochs=60", "patience=1"]
    assert main(command(sim_dataset, tmp_path / "run", *frozen)) == 0
    torch.testing.assert_close(weights(tmp_path / "run" / "best.ckpt"), weights(sim_run / "best.ckpt"))
    assert len(pd.read_csv(tmp_path / "run" / "curves.csv")) < 60


@pytest.mark.parametrize("choice", [*(f"experiment={name}" for name in EXPERIMENTS), "model.ecg=true"])
def test_recipes_run(choice, sim_dataset, tmp_path):
    narrow = ["model.network.widths=[4,8,8,8,8]"] if "base_unet" in choice else []
    out = tmp_path / "run é (1), 'a' ${b}"
    assert main(command(sim_dataset, out, choice, *narrow)) == 0
    assert bp_unet.load(out).info.training["steps"] == 3


def test_a_network_from_outside_the_package(sim_dataset, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "mine" / "model").mkdir(parents=True)
    (tmp_path / "mine" / "my_nets.py").write_text(
        "from torch import nn\n"
        "class Tiny(nn.Conv1d):\n"
        "    def __init__(self, in_channels, kernel):\n"
        "        super().__init__(in_channels, 1, kernel, padding=kernel // 2)\n"
    )
    (tmp_path / "mine" / "model" / "tiny.yaml").write_text(
        "{name: tiny, window_samples: 512, derivatives: true, ecg: false,"
        " network: {_target_: my_nets.Tiny, kernel: 9}}"
    )
    assert (
        main(command(sim_dataset, tmp_path / "run", "model=tiny", f"--config-dir={tmp_path / 'mine'}")) == 0
    )
    with pytest.raises(bp_unet.InputError, match="BP_UNET_NETWORKS=my_nets"):
        bp_unet.load(tmp_path / "run")
    monkeypatch.setenv("BP_UNET_NETWORKS", "my_nets")
    assert bp_unet.load(tmp_path / "run").info.parameters == 3 * 9 + 1


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ("optimizer.lrr=1", "Did you mean optimizer.lr?"),
        ("+optimizer.lrr=1", "unknown setting optimizer.lrr"),
        ("model=unte", "cnn_lstm"),
        ("data.batch_size=many", "whole number"),
        ("data.path=nowhere", "does not exist"),
        ("model.window_samples=1000", "multiple of 32"),
        ("model.window_samples=65536", "longest good stretch"),
        ("+model.network.depth=3", "depth"),
        ("trainer.accelerator=abacus", "abacus"),
        ("init_from=nowhere", "no such model"),
        ("optimizer.lr=1e30", "loss became"),
        ("search=optuna", "Add -m"),
        ("dataset", "key=value"),
        ("seed=[", "seed"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_nothing(mistake, message, sim_dataset, tmp_path, capsys):
    assert main(command(sim_dataset, tmp_path / "run", mistake)) == 2
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1
    assert list(tmp_path.iterdir()) == []


def test_a_damaged_shard_is_found_before_training(sim_dataset, tmp_path, capsys):
    shard = next(shutil.copytree(sim_dataset, tmp_path / "dataset").glob("shards/*.h5"))
    with shard.open("r+b") as file:
        file.seek(shard.stat().st_size // 2)
        file.write(b"damage")
    assert main(command(tmp_path / "dataset", tmp_path / "run")) == 2
    assert shard.name in capsys.readouterr().err and not (tmp_path / "run").exists()


def test_an_earlier_run_is_replaced_only_when_asked_and_the_new_one_can_start(sim_dataset, tmp_path, capsys):
    run = command(sim_dataset, tmp_path)
    assert main(run) == 0
    first = weights(tmp_path / "best.ckpt")
    for refused, why in (([], "finished"), (["seed=1"], "(seed)"), (["overwrite=true", "init_from=x"], "x")):
        assert main([*run, *refused]) == 2
        assert why in capsys.readouterr().err and torch.equal(weights(tmp_path / "best.ckpt"), first)
    assert main([*run, "seed=1", "overwrite=true"]) == 0
    assert not torch.equal(weights(tmp_path / "best.ckpt"), first)
