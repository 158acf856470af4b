"""`experiment=adapt` and the other ways to train on cuff readings, through the commands."""

import json

import numpy as np
import pandas as pd
import pytest

import bp_unet
from bp_unet.cli.main import main
from bp_unet.model_info import ModelInfo
from bp_unet.training.frames.augment import Augmentation
from bp_unet.training.frames.source import FrameSource
from data_prep.dataset.reader import Dataset
from data_prep.dataset.selection import kept
from data_prep.signals.pressure import window_pressures

pytestmark = pytest.mark.slow
QUICK = ("experiment=adapt", "recipe.inner_folds=3")


def train(dataset, out, *settings):
    assert main(["train", f"data.path={dataset}", f"out={out}", *settings]) == 0
    return json.loads((out / "result.json").read_text()) if (out / "result.json").exists() else None


def prepare_few(study, folder, sbp):
    """A data set of the first people, all in train, with these SBPs and a DBP 60 lower."""
    subjects = [f"w{number:02d}" for number in range(1, len(sbp) + 1)]
    pd.DataFrame({"subject": subjects, "sbp": sbp, "dbp": np.array(sbp) - 60}).to_csv(
        folder / "labels.csv", index=False
    )
    options = ["--labels", str(folder / "labels.csv"), "--workers", "1", "val_share=0", "test_share=0"]
    assert main(["prepare", str(study / "wearable"), "--out", str(folder / "few"), *options]) == 0
    return folder / "few"


@pytest.fixture(scope="module")
def adapted(study, tmp_path_factory):
    out = tmp_path_factory.mktemp("adapted") / "run"
    train(study / "dataset", out, *QUICK, "model.person=[age,sex,bmi]")
    return out


@pytest.fixture(scope="module")
def ppg(study):
    return bp_unet.read(study / "wearable" / "w20" / "w20_1.hea").ppg


def test_it_beats_the_median_and_its_parent_on_people_it_never_saw(study, adapted):
    metrics = bp_unet.evaluate([adapted, "pretrained"], data=study / "dataset")
    own, parent = (metrics["models"][name]["sbp"] for name in ("run", "pretrained"))
    assert own["mae_ratio"] < 0.85 and own["mae"] < parent["mae"]


def test_the_wave_has_the_shape_that_the_parent_drew(adapted, ppg):
    own, parent = (bp_unet.load(model).predict(ppg[:524], 64).abp for model in (adapted, "pretrained"))
    assert np.corrcoef(own, parent)[0, 1] > 0.9999


def test_age_moves_the_estimate_and_may_be_unknown_in_onnx_too(adapted, ppg, tmp_path):
    assert main(["export", str(adapted), "--out", str(tmp_path / "m.onnx")]) == 0
    people = ({"age": 25, "sex": "f"}, None, {"age": 80, "sex": "f"})
    found = [
        [model.predict(ppg, 64, person=person).table["sbp"][0] for person in people]
        for model in map(bp_unet.load, (adapted, tmp_path / "m.onnx"))
    ]
    young, unknown, old = found[0]
    assert young + 2 < old and young < unknown < old
    np.testing.assert_allclose(*found, atol=0.11)


def test_a_cuff_reading_calibrates_it_and_the_estimate_has_an_interval(adapted, ppg):
    last = bp_unet.load(adapted).predict(np.tile(ppg, 4), 64, cuff=[(9, 190, 120)]).table.query("ok").iloc[-1]
    assert last["calibration"] == "offset" and last["sbp"] == pytest.approx(190, abs=12)
    assert last["sbp_low"] < last["sbp"] < last["sbp_high"]


def test_four_people_and_no_val_give_their_level_and_an_error_measured_without_each(study, ppg, tmp_path):
    result = train(prepare_few(study, tmp_path, [160, 170, 180, 190]), tmp_path / "run", "experiment=adapt")
    model = bp_unet.load(tmp_path / "run")
    assert model.predict(ppg, 64).table[["sbp", "dbp"]].iloc[0].tolist() == pytest.approx([175, 115], abs=6)
    # Left out, each is 20, 10, 10 and 20 from the others' median. Left in, it would be 15, 5, 5 and 15.
    assert result["naive_sbp_mae"] == pytest.approx(15)
    assert result["sbp_mae"] > 11 and model.info.intervals["uncalibrated"]["mae"][0] > 11


def test_what_cannot_be_adapted_is_named_and_leaves_nothing(study, tmp_path, capsys):
    two = prepare_few(study, tmp_path, [120, 130])
    for dataset, setting, message in (
        (two, "seed=0", "needs 3 usable subjects"),
        (two, "model.person=[age]", "Prepare it with --people"),
        (study / "dataset", "init_from=pretrained-calibrated", "takes its level from the cuff"),
        (study / "dataset", "init_from=null", "starts from a trained network"),
        (study / "dataset", "recipe.inner_folds=1", "recipe.inner_folds is 1"),
    ):
        assert main(["train", f"data.path={dataset}", f"out={tmp_path / 'run'}", QUICK[0], setting]) == 2
        assert message in " ".join(capsys.readouterr().err.split())
        assert not (tmp_path / "run").exists()


def test_one_command_runs_every_given_fold_and_each_is_blind_to_its_own(study, tmp_path):
    labels = pd.read_csv(study / "labels.csv")
    folds = labels.assign(fold=labels.index // 2 % 2)[["subject", "record", "fold"]][:-3]
    folds.to_csv(tmp_path / "folds.csv", index=False)
    train(study / "dataset", tmp_path / "cv", *QUICK, f"data.fold_table={tmp_path / 'folds.csv'}")
    trained_on = [bp_unet.load(tmp_path / "cv" / fold).info.provenance["train_subjects"] for fold in "01"]
    assert trained_on == [11, 12]
    bp_unet.evaluate([tmp_path / "cv"], data=study / "dataset", out=tmp_path / "report")  # refuses a leak
    scored = pd.read_csv(tmp_path / "report" / "predictions.csv")["record"]
    assert scored.nunique() == len(folds)


def test_another_architecture_trains_from_scratch_on_readings_and_is_adapted_in_turn(study, tmp_path):
    budget = ("trainer.max_epochs=1", "data.batches_per_epoch=40", "data.batch_size=16", "model.person=[age]")
    scratch = train(study / "dataset", tmp_path / "scratch", "model=cnn_lstm", *budget)
    assert scratch["coverage"] > 0.5 and scratch["wave_r"] is None
    result = train(study / "dataset", tmp_path / "again", *QUICK, f"init_from={tmp_path / 'scratch'}")
    assert result["model"] == "cnn_lstm_adapted" and result["score"] < 1


def test_a_forest_learns_from_readings_short_recordings_and_age(study, ppg, tmp_path):
    settings = ("model=forest_ppg", "model.trees=20", "model.leaf=2", "model.person=[age]")
    result = train(study / "dataset", tmp_path / "run", *settings)
    assert result["training"]["rows"] > 0.8 * result["training"]["windows"]
    assert result["training"]["importances"]["sbp"]["age"] > 0
    assert bp_unet.load(tmp_path / "run").predict(ppg[:160], 64, person={"age": 40}).table["ok"].all()


def test_a_cuff_window_trains_on_a_wave_with_its_reading_and_is_judged_by_the_reading_alone(study):
    dataset = Dataset(study / "dataset")
    windows = kept(dataset.windows())[:6]
    medians = {"median": {"sbp": 120, "dbp": 80, "map": 93}, "cohort_medians": {}}
    source, rows = FrameSource(dataset, windows, ModelInfo("unet", provenance=medians)), np.arange(6)
    assert source.is_short(rows).tolist() == [True, False] * 3

    batch = source.random(rows, Augmentation(stretch=0.1), np.random.default_rng(0))
    np.testing.assert_allclose(
        window_pressures(batch["abp"][:, 0], 125)[:, :2], windows[["sbp", "dbp"]], atol=0.1
    )
    batch = source.fixed(rows)
    assert np.isnan(batch["abp"]).all() and np.isfinite(batch["ppg"]).all()
    np.testing.assert_array_equal(batch["pressures"][:, :2], windows[["sbp", "dbp"]])


def test_arterial_and_cuff_cohorts_train_together(study, sim_source, tmp_path):
    sources = [str(sim_source), str(study / "wearable"), "--labels", str(study / "labels.csv")]
    assert (
        main(["prepare", *sources, "--out", str(tmp_path / "both"), "--workers", "1", "max_windows=4"]) == 0
    )
    budget = ("trainer.max_epochs=1", "data.batches_per_epoch=5", "data.batch_size=16", "optimizer.lr=0.0001")
    result = train(tmp_path / "both", tmp_path / "run", "init_from=pretrained", *budget)
    arterial, by_cuff = result["cohorts"]["simulated"], result["cohorts"]["wearable"]
    assert arterial["wave_r"] > 0.8 and by_cuff["wave_r"] is None and by_cuff["sbp_mae"] > 0
    assert bp_unet.load(tmp_path / "run").info.learnt_from["reference"] == "both"

    dataset = Dataset(tmp_path / "both")
    calibrated = FrameSource(dataset, kept(dataset.windows()), ModelInfo("calibrated", readings=5))
    assert set(calibrated.windows["cohort"]) == {"simulated"}
