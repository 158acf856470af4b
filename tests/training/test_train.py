"""`bp-unet train`: runs, recipes, fine-tuning, a user's network, and mistakes."""

import json
import re
import shutil

import pandas as pd
import pytest
import torch

import bp_unet
from bp_unet.checkpoint import load_network
from bp_unet.training.settings import shipped

pytestmark = pytest.mark.slow

# An experiment with a recipe of its own has tests of its own.
EXPERIMENTS = [name for name, content in shipped.choices("experiment").items() if "recipe" not in content]


def test_a_run_learns_and_keeps_its_best_epoch(sim_run):
    curves, result = pd.read_csv(sim_run / "curves.csv"), json.loads((sim_run / "result.json").read_text())
    assert curves.train_loss.is_monotonic_decreasing and result["wave_r"] > 0.9 and result["simulated"]
    assert load_network(sim_run / "best.ckpt")[1].training["steps"] == curves.step[curves.val_score.idxmin()]
    # The score that picks the epoch and the one that Predictor gives are computed apart.
    assert result["score"] == pytest.approx(curves.val_score.min(), abs=0.001)
    for name in ("best.ckpt", "last.ckpt"):
        assert torch.serialization.get_unsafe_globals_in_checkpoint(sim_run / name) == []
        info = load_network(sim_run / name)[1]
        assert info.intervals["coverage"] == 0.9 and info.is_finished
        assert info.learnt_from == {"reference": "arterial", "cohorts": ["simulated"], "sensor": ""}


def test_fine_tuning_starts_from_the_weights_and_early_stopping_stops(train, out, sim_run, weights):
    assert train(f"init_from={sim_run}", "optimizer.lr=0", "trainer.max_epochs=60", "patience=1") == 0
    torch.testing.assert_close(weights(out / "best.ckpt"), weights(sim_run / "best.ckpt"))
    assert len(pd.read_csv(out / "curves.csv")) < 60


def test_a_parent_that_knows_the_held_out_subjects_is_warned_of(train, sim_run, capsys):
    assert train(f"init_from={sim_run}", "data.folds=2") == 0
    assert re.search(r"trained or validated on (\d+) of the \1 subjects scored", capsys.readouterr().err)


@pytest.mark.parametrize("choice", [*(f"experiment={name}" for name in EXPERIMENTS), "model.ecg=true"])
def test_experiments_run(choice, train, tmp_path):
    narrow = ["model.network.widths=[4,8,8,8,8]"] if "unet" in choice and "lite" not in choice else []
    out = tmp_path / "run é (1), 'a' ${b}"
    assert train(choice, *narrow, out=out) == 0
    assert bp_unet.load(out).info.training["steps"] == 3


def test_a_network_from_outside_the_package(train, out, monkeypatch):
    assert train("model=tiny") == 0
    with pytest.raises(bp_unet.InputError, match="BP_UNET_NETWORKS=my_parts"):
        bp_unet.load(out)
    monkeypatch.setenv("BP_UNET_NETWORKS", "my_parts")
    assert bp_unet.load(out).info.parameters == 3 * 9 + 1


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ("+lr=0.1", "Did you mean optimizer.lr?"),
        ("data.path=nowhere", "does not exist"),
        ("data.fold_table=nowhere.csv", "nowhere.csv"),
        ("model.window_samples=1000", "multiple of 32"),
        ("model.window_samples=65536", "longest good stretch"),
        ("model.person=[age]", "--people"),
        ("trainer.accelerator=abacus", "abacus"),
        ("trainer.num_nodes=2", "srun or torchrun"),
        ("+trainer.val_check_interval=50", "val_check_interval"),
        ("+trainer.limit_train_batches=0", "nothing to train on"),
        ("+optimizer.betas=[2,3]", "AdamW cannot be built"),
        ("+callbacks.mine._target_=my_parts.Mishap", "'step'"),
        ("+callbacks.mine._target_=my_parts.KeepsAnArray", "only running code could load"),
        ("loss._target_=torch.nn.GaussianNLLLoss", "callable as (estimate, reference)"),
        ("augment.noise=-1", "augment.noise"),
        ("init_from=nowhere", "no such model"),
        ("ckpt_path=nowhere", "no such checkpoint"),
        ("optimizer.lr=1e30", "loss became"),
        ("optimizer.lr=0.1,0.2", "Add -m"),
        ("search=optuna", "Add -m"),
        ("hydra.run.dir=elsewhere", "name different folders"),
        ("optimizer.lr=${nope}", "'nope' not found"),
        ("model=null", "chooses nothing"),
        ("+trainer.max_time=00:00:00:00", "before its first step"),
        ("dataset", "key=value"),
        ("seed=[", "seed"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_nothing(mistake, message, train, tmp_path, capsys):
    assert train(mistake, "+trainer.enable_progress_bar=false", out=tmp_path / "runs" / "first") == 2
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1
    assert list(tmp_path.iterdir()) == []


def test_a_damaged_shard_is_found_before_training(train, out, sim_dataset, tmp_path, capsys):
    shard = next(shutil.copytree(sim_dataset, tmp_path / "dataset").glob("shards/*.h5"))
    with shard.open("r+b") as file:
        file.seek(shard.stat().st_size // 2)
        file.write(b"damage")
    assert train(f"data.path={tmp_path / 'dataset'}") == 2
    assert shard.name in capsys.readouterr().err and not out.exists()


def test_an_earlier_run_is_replaced_only_when_asked_and_the_new_one_can_start(train, out, weights, capsys):
    assert train() == 0
    first = weights(out / "best.ckpt")
    refusals = [([], "finished"), (["seed=1"], "(seed)"), (["overwrite=true", "init_from=x"], "x")]
    for refused, why in refusals:
        assert train(*refused) == 2
        assert why in capsys.readouterr().err and torch.equal(weights(out / "best.ckpt"), first)
    assert train("overwrite=true", "+trainer.fast_dev_run=true") == 0
    assert "No model was saved" in capsys.readouterr().out and torch.equal(weights(out / "best.ckpt"), first)
    assert train("seed=1", "overwrite=true") == 0
    assert not torch.equal(weights(out / "best.ckpt"), first)


def test_a_classic_model_notes_the_settings_of_networks(train, capsys):
    assert train("model=beat_tree", "model.max_windows=40", "optimizer.lr=0.1") == 0
    (note,) = capsys.readouterr().err.splitlines()
    assert "not used" in note and "optimizer.lr" in note and "max_windows" not in note
