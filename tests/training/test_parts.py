"""Parts swapped by config, Lightning's Trainer flags, and loggers."""

import json
import shutil
import sys

import pandas as pd
import pytest
import torch

import bp_unet
from bp_unet.training.fitting.optimizer import MovingAverage, rate_factor

SPY = "+callbacks.spy._target_=my_parts.Spy"


def seen():
    return sys.modules["my_parts"].SEEN


def test_schedules_and_weight_average_by_hand():
    assert [rate_factor("cosine", 0, step, 100) for step in (0, 50, 100)] == pytest.approx([1, 0.5, 0])
    assert [rate_factor("step", 0, step, 100) for step in (59, 60, 85)] == pytest.approx([1, 0.1, 0.01])
    assert [rate_factor("constant", 0.1, step, 100) for step in (0, 4, 50)] == pytest.approx([0.1, 0.5, 1])
    average = [torch.zeros(1)]
    MovingAverage(0.9)(average, [torch.ones(1)], torch.tensor(10_000))
    assert average[0].item() == pytest.approx(0.1)


@pytest.mark.slow
def test_every_part_is_swapped_by_config(train, out):
    halving = "scheduler._target_=torch.optim.lr_scheduler.ExponentialLR +scheduler.gamma=0.5"
    words = f"""optimizer=sgd optimizer.lr=0.004 {halving} +scheduler.interval=step
        loss._target_=torch.nn.HuberLoss +loss.delta=5 +augment._target_=my_parts.Offset +augment.by=1000
        +callbacks.rate._target_=pytorch_lightning.callbacks.LearningRateMonitor
        +callbacks.rate.logging_interval=epoch"""
    assert train(SPY, *words.split()) == 0
    assert isinstance(seen()["trainer"].optimizers[0], torch.optim.SGD)
    assert seen()["rates"] == pytest.approx([0.004, 0.002, 0.001])
    assert seen()["loss"].delta == 5 and seen()["batches"][0]["ppg"].min() > 900
    assert any(column.startswith("lr-SGD") for column in pd.read_csv(out / "curves.csv"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "steps", "validated"),
    [
        ("+trainer.max_steps=5", [3, 5], [True, True]),
        ("+trainer.check_val_every_n_epoch=2 scheduler=one_cycle", [3, 6, 9], [False, True, False]),
        ("+trainer.check_val_every_n_epoch=3 scheduler=plateau", [3, 6, 9], [False, False, True]),
        ("+trainer.limit_val_batches=0", [3, 6, 9], [False, False, False]),
    ],
)
def test_the_best_epoch_is_a_validated_one_or_else_the_last(flags, steps, validated, train, out):
    assert train("trainer.max_epochs=3", *flags.split()) == 0
    curves = pd.read_csv(out / "curves.csv").reindex(columns=["step", "val_score"])
    assert list(curves.step) == steps and list(curves.val_score.notna()) == validated
    best = curves.step[curves.val_score.idxmin()] if any(validated) else steps[-1]
    assert bp_unet.load(out).info.training["steps"] == best


@pytest.mark.slow
def test_overfit_batches_repeats_one_batch(train):
    assert train(SPY, "+trainer.overfit_batches=1", "trainer.max_epochs=2") == 0
    first, second = seen()["batches"]
    assert torch.equal(first["ppg"], second["ppg"])


@pytest.mark.slow
def test_tensorboard_gets_curves_waves_and_final_scores(train, out):
    assert train("logger.name=tensorboard") == 0
    events = b"".join(path.read_bytes() for path in out.glob("lightning_logs/version_0/events.*"))
    assert all(tag in events for tag in (b"val_score", b"waves", b"final_score"))


@pytest.mark.slow
def test_a_failed_wandb_login_costs_no_earlier_run(train, out, sim_run, monkeypatch, capsys):
    import wandb

    def refuse(**_):
        raise wandb.Error("no key")

    shutil.copytree(sim_run, out)
    monkeypatch.setattr(wandb, "init", refuse)
    assert train("logger=wandb", "overwrite=true") == 2
    assert "wandb login" in capsys.readouterr().err and (out / "result.json").exists()


@pytest.mark.slow
def test_wandb_survives_a_nan_and_a_continued_run_keeps_its_id(train, out):
    wandb = ["logger=wandb", "logger.offline=true"]
    assert train(*wandb, "optimizer.lr=1e30") == 2
    (failed,) = out.glob("wandb/offline-run-*")
    assert train(*wandb) == 0 and train(*wandb, "trainer.max_epochs=2") == 0

    sessions = sorted(set(out.glob("wandb/offline-run-*")) - {failed})
    (run_id,) = {session.name.rpartition("-")[2] for session in sessions}
    assert len(sessions) == 2 and run_id not in failed.name and not (out / "failure.txt").exists()
    log = next(sessions[-1].glob("*.wandb")).read_bytes()
    score = json.loads((out / "result.json").read_text())["score"]
    assert b"final_score" in log and str(score).encode() in log and b"subject_balance" in log
    assert list(sessions[-1].rglob("waves*.png"))
