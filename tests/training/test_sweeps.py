"""Grids, Optuna, the launchers, and W&B offline."""

import json

import pandas as pd
import pytest
import yaml

from bp_unet.cli.main import main

pytestmark = pytest.mark.slow

TINY = ["trainer.max_epochs=1", "data.batches_per_epoch=2", "data.batch_size=4", "data.max_val_windows=20"]


def sweep(dataset, out, *overrides):
    status = main(["train", "-m", f"data.path={dataset}", f"out={out}", *TINY, *overrides])
    return status, pd.read_csv(out / "ranking.csv", dtype={"trials": str}) if status == 0 else None


def score(trial):
    return json.loads((trial / "result.json").read_text())["score"]


def test_a_grid_outlives_a_failed_trial_ranks_the_rest_and_resumes(sim_dataset, tmp_path):
    out, grid = tmp_path / "my swéep", "optimizer.lr=1e30,0.0,0.01"
    ranking = sweep(sim_dataset, out, grid)[1]
    assert list(ranking.score[:2]) == sorted([score(out / "1"), score(out / "2")])
    assert ranking.trials[2] == "0" and "loss became" in ranking.note[2]

    written = (out / "1" / "best.ckpt").stat().st_mtime_ns
    (out / "2" / "result.json").unlink()
    pd.testing.assert_frame_equal(sweep(sim_dataset, out, grid)[1], ranking)
    assert (out / "1" / "best.ckpt").stat().st_mtime_ns == written
    assert sweep(sim_dataset, out, "seed=1,2")[0] == 2


def test_folds_are_averaged_and_evaluate_pools_them(sim_dataset, tmp_path):
    ranking = sweep(sim_dataset, tmp_path / "cv", "data.folds=2", "data.fold=range(2)")[1]
    assert list(ranking.score) == pytest.approx([(score(tmp_path / "cv/0") + score(tmp_path / "cv/1")) / 2])
    assert (
        main(["evaluate", str(tmp_path / "cv"), "--data", str(sim_dataset), "--out", str(tmp_path / "r")])
        == 0
    )

    from data_prep.dataset.reader import Dataset

    pool = Dataset(sim_dataset).subjects.query("split != 'test'").subject
    assert set(pd.read_csv(tmp_path / "r" / "predictions.csv").subject) == set(pool)


def test_optuna_outlives_failures_and_finds_the_best_trial(sim_dataset, tmp_path):
    search = ["search=optuna", "hydra.sweeper.n_trials=4", "model.window_samples=1000,1024"]
    ranking = sweep(sim_dataset, tmp_path / "s", *search)[1]
    assert len(ranking) == 4 and ranking.score.isna().any()
    assert (
        yaml.safe_load((tmp_path / "s/optimization_results.yaml").read_text())["best_value"]
        == ranking.score[0]
    )


@pytest.mark.parametrize(
    "launcher", [["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"], ["hydra/launcher=submitit_local"]]
)
def test_launchers(launcher, sim_dataset, tmp_path):
    ranking = sweep(sim_dataset, tmp_path / "s", "data.batch_size=0,4", *launcher)[1]
    assert ranking.score[0] == score(tmp_path / "s/1") and "whole number" in ranking.note[1]


@pytest.mark.parametrize("mistake", ["optimizer.lrr=1,2", "data.path=nowhere", "model=unte,unet"])
def test_a_mistake_that_would_fail_every_trial_writes_nothing(mistake, sim_dataset, tmp_path):
    assert sweep(sim_dataset, tmp_path / "s", "seed=0,1", mistake)[0] == 2
    assert not (tmp_path / "s").exists()


def test_wandb_gets_one_run_a_trial(sim_dataset, tmp_path):
    sweep(sim_dataset, tmp_path / "s", "seed=0,1", "logger=wandb", "logger.offline=true")
    for trial in ("0", "1"):
        (run,) = (tmp_path / "s" / trial / "wandb").glob("offline-run-*")
        log = next(run.glob("*.wandb")).read_bytes()
        assert b"val_score" in log and b"subject_balance" in log
        assert list(run.rglob("waves*.png"))
