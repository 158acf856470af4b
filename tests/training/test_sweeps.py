"""Grids, folds, shares of the subjects, Optuna, and the launchers."""

import json

import pandas as pd
import pytest
import yaml

import bp_unet
from bp_unet.cli.main import main
from bp_unet.training.runs.partition import Partition
from bp_unet.training.runs.subject_share import with_subject_share
from data_prep.dataset.reader import Dataset


@pytest.fixture
def sweep(train, out):
    def run(*overrides):
        assert train("-m", *overrides) == 0
        return pd.read_csv(out / "ranking.csv", dtype={"trials": str})

    return run


def result(trial):
    return json.loads((trial / "result.json").read_text())


@pytest.mark.slow
def test_a_grid_outlives_a_failed_trial_ranks_the_rest_and_resumes(sweep, train, out):
    grid = "optimizer.lr=1e30,0.0,0.01"
    ranking = sweep(grid)
    assert list(ranking.score[:2]) == sorted([result(out / "1")["score"], result(out / "2")["score"]])
    assert ranking.trials[2] == "0" and "loss became" in ranking.note[2]

    written = (out / "1" / "best.ckpt").stat().st_mtime_ns
    (out / "2" / "result.json").unlink()
    pd.testing.assert_frame_equal(sweep(grid), ranking)
    assert (out / "1" / "best.ckpt").stat().st_mtime_ns == written
    assert train("-m", "seed=1,2") == 2


@pytest.mark.slow
def test_folds_are_averaged_and_evaluate_pools_them(sweep, out, sim_dataset, tmp_path):
    ranking = sweep("data.folds=2", "data.fold=range(2)")
    assert ranking.score[0] == pytest.approx((result(out / "0")["score"] + result(out / "1")["score"]) / 2)
    assert main(["evaluate", str(out), "--data", str(sim_dataset), "--out", str(tmp_path / "r")]) == 0
    pool = Dataset(sim_dataset).subjects.query("split != 'test'").subject
    assert set(pd.read_csv(tmp_path / "r" / "predictions.csv").subject) == set(pool)


@pytest.mark.slow
def test_a_fold_table_runs_every_fold_and_its_content_is_part_of_the_run(
    train, out, sim_dataset, tmp_path, capsys
):
    table, subjects = tmp_path / "my folds.csv", Dataset(sim_dataset).subjects.subject
    pd.DataFrame({"subject": subjects, "fold": subjects.index % 2}).to_csv(table, index=False)
    assert train(f"data.fold_table={table}") == 0
    assert [bp_unet.load(out / fold).info.training["fold"]["index"] for fold in "01"] == [0, 1]

    pd.DataFrame({"subject": subjects, "fold": subjects.index // 5}).to_csv(table, index=False)
    assert train(f"data.fold_table={table}") == 2 and "(the data set)" in capsys.readouterr().err


def test_shares_of_the_subjects_are_nested_seeded_and_keep_the_cohorts_in_proportion():
    cohorts = ["large"] * 80 + ["small"] * 20
    windows = pd.DataFrame({"identity": [f"s{n}" for n in range(100)] * 3, "cohort": cohorts * 3})

    def chosen(share, seed=0):
        return with_subject_share(Partition(windows, windows), share, seed).train

    assert chosen(0.25).cohort.value_counts().to_dict() == {"large": 3 * 20, "small": 3 * 5}
    assert set(chosen(0.25).identity) < set(chosen(0.5).identity)
    assert set(chosen(0.25).identity) != set(chosen(0.25, seed=1).identity)
    assert chosen(0.001).identity.nunique() == 1


@pytest.mark.slow
def test_a_sweep_over_the_share_draws_error_against_subjects(sweep, out, sim_dataset):
    sweep("data.subject_share=0.5,1")
    subjects = (Dataset(sim_dataset).subjects.split == "train").sum()
    curve = pd.read_csv(out / "subjects.csv")
    assert list(curve.train_subjects) == [round(subjects / 2), subjects]
    assert list(curve.sbp_mae) == [result(out / trial)["sbp_mae"] for trial in "01"]
    assert bp_unet.load(out / "0").info.provenance["train_subjects"] == round(subjects / 2)
    assert (out / "subjects.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_optuna_outlives_failures_and_finds_the_best_trial(sweep, out):
    ranking = sweep("search=optuna", "hydra.sweeper.n_trials=4", "model.window_samples=1000,1024")
    assert len(ranking) == 4 and ranking.score.isna().any()
    assert yaml.safe_load((out / "optimization_results.yaml").read_text())["best_value"] == ranking.score[0]


@pytest.mark.slow
def test_joblibs_workers_bring_back_a_score_and_a_failure(sweep, out):
    ranking = sweep("data.batch_size=0,4", "hydra/launcher=joblib", "hydra.launcher.n_jobs=2")
    assert ranking.score[0] == result(out / "1")["score"] and "whole number" in ranking.note[1]


@pytest.mark.slow
def test_a_job_of_submitit_finds_the_users_modules(sweep, out):
    ranking = sweep("model=tiny", "hydra/launcher=submitit_local")
    assert list(ranking.score) == [result(out / "0")["score"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ("optimizer.lrr=1,2", "Did you mean optimizer.lr?"),
        ("+model.dropout=0.1,0.5", "Did you mean model.network.dropout?"),
        ("model=forest10 optimizer.lr=0.1,0.2", "every trial would give the same model"),
        ("seed=0,1 data.path=nowhere", "does not exist"),
        ("model=unte,unet", "unte"),
    ],
)
def test_a_mistake_that_would_spoil_every_trial_writes_nothing(mistake, message, train, out, capsys):
    assert train("-m", *mistake.split()) == 2
    assert message in capsys.readouterr().err and not out.exists()


@pytest.mark.slow
def test_wandb_gets_one_run_a_trial(sweep, out):
    sweep("seed=0,1", "logger=wandb", "logger.offline=true")
    for trial in "01":
        (run,) = (out / trial / "wandb").glob("offline-run-*")
        assert b"val_score" in next(run.glob("*.wandb")).read_bytes()
