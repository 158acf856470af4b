"""Several processes, Slurm's variables set by hand, and what GPUs need of the batches."""

import pandas as pd
import pytest
import pytorch_lightning as pl
import torch

from bp_unet.training.datamodule import WaveData
from bp_unet.training.fitting import machine
from bp_unet.training.module import WaveModule


def slurm_job(monkeypatch, tasks, **more):
    variables = {"JOB_ID": 7, "JOB_NAME": "fit", "NTASKS": tasks, "PROCID": 0, "LOCALID": 0, "NODEID": 0}
    for name, value in (variables | more).items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    monkeypatch.setenv("MASTER_ADDR", "127.0.0.1")


@pytest.mark.slow
def test_one_slurm_task_starts_two_processes_which_validate_as_one_does(
    train, out, sim_dataset, sim_run, weights, monkeypatch, capsys
):
    with monkeypatch.context() as inside:
        slurm_job(inside, tasks=1, STEP_NUM_TASKS=1)
        assert train("trainer=ddp_cpu", f"init_from={sim_run}", "logger=csv") == 0
    assert "on the CPU, in 2 processes" in capsys.readouterr().out
    assert not torch.equal(weights(out / "best.ckpt"), weights(sim_run / "best.ckpt"))
    metrics = pd.read_csv(out / "lightning_logs" / "version_0" / "metrics.csv")
    assert metrics.val_score.notna().any() and metrics.final_score.notna().any()

    logged = pd.read_csv(out / "curves.csv").filter(like="val_").iloc[0].to_dict()
    trainer = pl.Trainer(logger=False, enable_progress_bar=False)
    data = WaveData(sim_dataset, ["data.max_val_windows=12"])
    (alone,) = trainer.validate(WaveModule.load_from_checkpoint(out), data, verbose=False)
    assert logged == pytest.approx(alone, rel=1e-4)


@pytest.mark.slow
def test_a_job_of_eight_tasks_trains_once_or_says_why_not(train, tmp_path, monkeypatch, capsys):
    slurm_job(monkeypatch, tasks=8)
    assert train() == 0
    said = capsys.readouterr()
    assert "in 1 process" in said.out and "has 8 tasks" in said.err

    slurm_job(monkeypatch, tasks=8, STEP_NUM_TASKS=8)
    assert train(out=tmp_path / "by srun") == 2
    assert "srun started 8 processes" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("model", ["unet", "calibrated"])
def test_no_batch_holds_float64(model, sim_dataset):
    data = WaveData(sim_dataset, ["data.batch_size=4"])
    data.serve(WaveModule([f"model={model}"]))
    for loader in (data.train_dataloader(), data.val_dataloader()):
        assert {rows.dtype for rows in next(iter(loader)).values()} <= {torch.float32, torch.int64}


def test_a_gpu_gets_workers_and_pinned_memory_and_a_cpu_neither(monkeypatch):
    monkeypatch.setattr(machine.os, "sched_getaffinity", lambda _: range(8), raising=False)
    assert machine.loader_options("auto", "cuda", 2) == {
        "num_workers": 3,
        "persistent_workers": True,
        "pin_memory": True,
    }
    assert not any(machine.loader_options("auto", "cpu", 1).values())
    assert machine.loader_options(0, "cuda", 1)["num_workers"] == 0
