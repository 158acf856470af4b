"""The command on models whose answers are known."""

import re

import numpy as np
import pytest
from pytest import approx

from bp_unet.evaluation.api import score
from bp_unet.provenance import describe_training
from bp_unet.scoring.folds import fold_identities
from data_prep.errors import InputError


def kept(dataset, split):
    return dataset.windows(split).query("reason == ''")


@pytest.mark.slow
def test_scores_beside_the_training_median(run, add_model, ward):
    add_model("a")
    result, test = run("a"), kept(ward, "test")
    columns = "model,subject,record,start_s,sbp,dbp,map,sbp_ref,dbp_ref,map_ref"
    assert list(result.rows)[:10] == columns.split(",")
    mae, naive = ((test.sbp - answer).abs().mean() for answer in (130, kept(ward, "train").sbp.median()))
    sbp = result.models["a"]["sbp"]
    assert [sbp["me"], sbp["mae"], sbp["mae_ratio"]] == approx(
        [130 - test.sbp.mean(), mae, mae / naive], abs=0.01
    )
    assert result.models["training_median"]["sbp"]["mae"] == approx(naive, abs=0.01)
    assert re.search(rf"training_median +{naive:.1f} \(1.00\)", result.out)
    coverage = result.models["a"]["coverage"]
    assert coverage["fraction"] == approx(len(test) / len(ward.windows("test"))) and coverage["fraction"] < 1
    assert sum(coverage["left_out"].values()) == len(ward.windows("test")) - len(test)


class Stretched:
    """Gives the PPG itself, from 70 mmHg up."""

    def __init__(self, info, _):
        self.info = info

    def __call__(self, inputs):
        ppg = inputs["ppg"]
        return 70 + 50 * (ppg - ppg.min(axis=2, keepdims=True)) / np.ptp(ppg, axis=2, keepdims=True)


@pytest.mark.slow
def test_window_lengths_differ_yet_the_windows_are_the_same(run, add_model):
    for samples in (256, 1024, 2048):
        add_model(f"w{samples}", backend=Stretched, window_samples=samples)
    result = run("w256", "w1024", "w2048")
    assert (result.rows.groupby(["record", "start_s"]).size() == 4).all()
    assert result.rows.reason.isna().all()


@pytest.mark.slow
def test_each_model_has_its_own_median_and_its_cohorts_first(run, add_model):
    far = {"sbp": 190.0, "dbp": 90.0, "map": 120.0}
    add_model("home").info.provenance["median"] = far
    add_model("away").info.provenance |= {"median": far, "cohort_medians": {"elsewhere": far}}
    result = run("home", "away")
    naive = result.rows.groupby("model").sbp.first()
    assert naive[result.models["away"]["baseline"]] == 190 != naive[result.models["home"]["baseline"]]
    assert "away: not trained on ward" in result.out


@pytest.mark.slow
def test_beating_another_cohorts_median_is_not_passed_off_as_skill(run, add_model, ward):
    far = {"sbp": 250.0, "dbp": 150.0, "map": 180.0}
    add_model("away").info.provenance |= {"median": far, "cohort_medians": {"elsewhere": far}}
    result, sbp = run("away"), kept(ward, "test").sbp
    assert "away is better than training_median" in result.out
    assert f"true median has an MAE of {(sbp - sbp.median()).abs().mean():.1f} /" in result.out
    assert "which away does not beat on SBP, DBP and MAP" in result.out


@pytest.mark.slow
def test_a_nan_model_is_named_and_the_rest_go_on(run, add_model):
    add_model("fine"), add_model("broken", sbp=np.nan)
    assert "broken gave no estimate" in run("broken").err
    both = run("broken", "fine")
    assert "broken gave no estimate" in both.out
    assert both.models["fine"] == run("fine").models["fine"]


@pytest.mark.slow
def test_predictions_score_again_to_the_same_figures(run, add_model):
    add_model("a"), add_model("=b", sbp=110)
    for options in ([], ["--cuff-every", "1"]):
        first = run("a", "=b", *options)
        assert "\n=b" not in (first.folder / "predictions.csv").read_text()
        again = score(first.folder / "predictions.csv")["models"]
        assert set(again) == set(first.models)
        for name, scores in first.models.items():
            assert [again[name][key] for key in ("sbp", "pp", "baseline")] == [
                scores[key] for key in ("sbp", "pp", "baseline")
            ]


@pytest.mark.slow
def test_folds_pool_each_on_its_own_subjects(run, add_model, ward):
    held_out = [fold_identities(ward, 3, index, 7) for index in range(3)]
    for index, fold in enumerate(held_out):
        training = {"fold": {"index": index, "count": 3, "seed": 7, "group": "g"}}
        add_model(f"f{index}", sbp=110 + 10 * index, without=fold, training=training)
    result = run("f0", "f1", "f2")
    assert list(result.models) == ["sine_cv", "training_median"]
    answers = result.rows.groupby(["model", "subject"]).sbp.median()
    assert len(answers["sine_cv"]) == 6
    for index, fold in enumerate(held_out):
        subjects = [identity.split("/")[1] for identity in fold]
        assert answers["sine_cv"][subjects].tolist() == approx([110 + 10 * index] * 2)
        others = kept(ward, "train").loc[lambda w, fold=fold: ~w.identity.isin(fold)]
        assert answers["training_median"][subjects[0]] == approx(others.sbp.median(), abs=0.01)
    assert "only 2 of its 3 folds" in run("f0", "f2").out
    assert {"f0", "f1"} <= set(run("f0", "f1", "--split", "test").models)

    add_model("f1", training={"fold": {"index": 1, "count": 3, "seed": 7, "group": "g"}})  # saw its own fold
    assert "leakage" in run("f0", "f1", "f2").err


def test_folds_divide_train_and_val(ward):
    everyone = sorted(f"ward/s{number}" for number in range(6))
    for count, folds in ((4, 4), (0, 6)):
        parts = [fold_identities(ward, count, index, 0) for index in range(folds)]
        assert sorted(np.concatenate(parts)) == everyone and all(parts)
    for count, index in ((7, 0), (1, 0), (3, 3)):
        with pytest.raises(InputError, match=r"data\.fold"):
            fold_identities(ward, count, index, 0)


class Unrelated:
    """A personal method that answers 5 mmHg above the mean of its readings."""

    def __init__(self, info, _):
        self.info = info

    def measure(self, ppg, ecg):
        return np.ones(len(ppg))

    def from_readings(self, measures, reading_measures, reading_bp):
        return np.tile(reading_bp.mean(axis=0) + 5, (len(measures), 1))


@pytest.mark.slow
def test_a_personal_model_is_scored_on_the_later_period_alone(run, add_model, ward):
    add_model("net"), add_model("pat", backend=Unrelated, kind="personal", channels=["ppg", "ecg"])
    result = run("net", "pat")
    own = kept(ward, "test").query("subject == 's6'")
    earlier, later = own[: (len(own) + 1) // 2], own[(len(own) + 1) // 2 :]
    rows = result.rows.query("subject == 's6'").set_index("model")
    assert rows.start_s["pat"].tolist() == approx(later.start_s.tolist(), abs=1e-3)
    assert rows.sbp["earlier_mean"].tolist() == approx([earlier.sbp.mean()] * len(later), abs=1e-3)
    assert rows.sbp["pat"].tolist() == approx([earlier.sbp.mean() + 5] * len(later), abs=1e-3)
    assert len(rows.loc["net"]) == len(own)
    assert result.models["pat"]["wave"] is None and "no wave" in result.out
    assert "Correlation of arrival time" in result.out


@pytest.mark.slow
def test_report_marks_and_escapes(run, add_model):
    add_model("<script>$x^$", simulated=True)
    result = run("<script>$x^$", "--split", "all", "--allow-leakage", "--cuff-every", "1", report=True)
    for text in (result.out, result.html, str(result.metrics["cautions"])):
        assert "LEAKAGE" in text and "SIMULATED" in text
    assert set(result.rows.cautions) == {"leakage simulated"}
    assert "<script" not in result.html and "&lt;script&gt;" in result.html
    assert not re.search(r'(src|href)="(?!data:)', result.html)
    titles = [
        "cannot be told|is better|is worse",
        "MAE in mmHg",
        "since the cuff",
        "The worst subject",
        "Bland-Altman",
        "Error by subject",
        "Worst",
    ]
    places = [re.search(title, result.html).start() for title in titles]
    assert places == sorted(places)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--cuff-every", "0"], "positive number"),
        (["--cuff-every", "nan"], "positive number"),
        (["--cuff-every", "0.01"], "none is left to score"),
        (["--cuff-noise", "5"], "Add --cuff-every"),
        (["--cuff-every", "1", "--cuff-noise", "-1"], "from 0 to 30"),
    ],
)
def test_bad_options(run, add_model, options, message):
    add_model("a")
    result = run("a", *options)
    assert result.status == 2 and message in result.err


@pytest.mark.slow
def test_empty_split_missing_channel_and_no_data(run, add_model, prepared, ward_source, tmp_path):
    (tmp_path / "other" / "p").mkdir(parents=True)
    signals = np.load(ward_source / "s7" / "r7.npz")
    np.savez(tmp_path / "other" / "p" / "r.npz", ppg=signals["ppg"], abp=signals["abp"], fs=125)
    (tmp_path / "other" / "splits.csv").write_text("subject,split\np,test\n")
    other = prepared(tmp_path / "other")
    add_model("a"), add_model("two", channels=["ppg", "ecg"])
    assert "no window in its val split" in run("a", "--split", "val", data=other).err
    assert "two needs ECG" in run("a", "two", data=other).err
    assert "Add --data" in run("a", data=None).err
    alone = run("a", "--cuff-every", "1", data=other, report=True)
    assert "no other subject" in alone.out and "Too few subjects (1)" in alone.html


def test_a_fine_tuned_model_remembers_its_parent(run, add_model, ward):
    parent = describe_training(ward, ward.windows("test"), ward.windows("val"))
    add_model("child", provenance=describe_training(ward, ward.windows("train"), ward.windows("val"), parent))
    assert "5 of the 5 subjects" in run("child").err
