"""Data sets whose references are cuff readings."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bp_unet
from bp_unet.evaluation.api import evaluate, score
from bp_unet.evaluation.baselines.person_without_ppg import person_without_ppg
from bp_unet.evaluation.foreign.wrapped import wrap
from bp_unet.scoring.cuff_labels import on_one_clock
from bp_unet.scoring.cuff_schedule import possible_readings, schedule_of
from bp_unet.scoring.folds import choose_fold
from data_prep.cuff import reading_fault
from data_prep.dataset.reader import Dataset
from data_prep.dataset.selection import kept
from data_prep.errors import InputError
from data_prep.simulate import simulate_record

SUBJECTS = 12
AGE = 25 + 5 * np.arange(SUBJECTS)
SBP = 90.0 + AGE  # so age alone tells all


def constant(ppg):
    return np.tile([130.0, 70.0], (len(ppg), 1))


@pytest.fixture(scope="module")
def clinic(make_dataset, tmp_path_factory):
    """A reading a subject. c0 has a long recording and a short one, c1 only flat PPG, the others 3 s each."""
    ppg = simulate_record(0, 120).ppg
    records = {f"c{n}/c{n}_1": {"ppg": ppg[1000 * n :][:375]} for n in range(SUBJECTS)}
    records["c0/c0_2"] = {"ppg": simulate_record(1, 60).ppg}
    records["c1/c1_1"] = {"ppg": np.zeros(375)}
    folder, names = tmp_path_factory.mktemp("tables"), [f"c{n}" for n in range(SUBJECTS)]
    pd.DataFrame({"subject": names, "sbp": SBP, "dbp": SBP / 2}).to_csv(folder / "labels.csv", index=False)
    people = {"subject": names, "age": AGE, "sex": ["f", "m"] * 6, "site": ["north"] * 7 + [""] * 5}
    pd.DataFrame(people).to_csv(folder / "people.csv", index=False)
    return make_dataset(
        records, "--all-test", f"--labels={folder / 'labels.csv'}", f"--people={folder / 'people.csv'}"
    )


@pytest.mark.slow
def test_a_reading_counts_once_and_a_rejected_recording_as_the_naive_answer(run, add_model, clinic):
    add_model("a", sbp=130).info.provenance["median"] = {"sbp": 100.0, "dbp": 60.0, "map": 75.0}
    result = run("a", data=clinic, report=True)
    errors = np.abs(SBP - np.where(np.arange(SUBJECTS) == 1, 100, 130))
    sbp = result.models["a"]["sbp"]
    assert sbp["mae"] == approx(errors.mean(), abs=0.01)
    assert sbp["each_recording"]["mae"] == approx((errors.sum() + errors[0]) / 13, abs=0.01)
    assert "each of the 13 recordings" in result.out and "References: 12" in result.out
    assert result.models["a"]["coverage"]["refused"] == {"ppg_flat": 1}

    assert result.models["a"]["map"]["mae"] is None and result.models["a"]["wave"] is None
    assert '<th scope="col">MAP' not in result.html and "hypotension" not in result.html
    again = score(result.folder / "predictions.csv")["models"]
    assert [again[name][p] for name in result.models for p in ("sbp", "map")] == [
        scores[p] for scores in result.models.values() for p in ("sbp", "map")
    ]


def test_windows_of_one_reading_are_scored_alone_and_make_one_pair():
    rows = pd.DataFrame({"subject": np.repeat(range(100), 4), "sbp": [110, 130] * 200, "reading": 1})
    rows = rows.assign(dbp=70, sbp_ref=120, dbp_ref=70)
    sbp = score(rows)["models"]["model"]["sbp"]
    assert (sbp["mae"], sbp["sd"]) == approx((10, 10 * (100 / 99) ** 0.5))
    assert sbp["standards"]["iso_81060_2_criterion_1"]["verdict"] == "too few subjects"  # 100 pairs, not 400
    assert sbp["standards"]["iso_81060_3_accuracy"]["independent_measurements"] == 100
    assert (
        score(rows.drop(columns="reading"))["models"]["model"]["sbp"]["standards"]["iso_81060_2_criterion_1"][
            "verdict"
        ]
        == "fail"
    )


def test_age_alone_gets_a_row_and_groups_leave_the_baseline_alone(clinic):
    models = evaluate(wrap(constant, name="m"), clinic, by=["Sex", "age", "site"])["models"]
    assert models["person_without_ppg"]["sbp"]["mae_ratio"] < 0.3
    by = models["reference_median"]["sbp"]["by"]
    assert by["Sex"]["male"]["mae"] == approx(np.abs(SBP[1::2] - np.median(SBP)).mean())
    assert by["Sex"]["male"]["ci"]["mae"] and by["Sex"]["male"]["subjects"] == 6
    assert [group["subjects"] for group in by["age"].values()] == [3, 3, 3, 3]
    assert {name: group["subjects"] for name, group in by["site"].items()} == {"north": 7, "unknown": 5}


def test_the_person_row_never_learns_from_the_subject_it_answers_for(clinic):
    windows = clinic.windows()
    own = (windows.subject == "c5").to_numpy()
    before = person_without_ppg(clinic, windows).pressures
    after = person_without_ppg(clinic, windows.assign(sbp=windows.sbp + 60 * own)).pressures
    assert after[own] == approx(before[own]) and after[~own] != approx(before[~own])


@pytest.mark.parametrize("shape", ["by file", "by subject", "by subject, with references"])
def test_a_tables_row_answers_for_its_whole_record_or_subject(clinic, shape):
    rows = clinic.windows().drop_duplicates("record" if shape == "by file" else "subject")
    table = pd.DataFrame({"Subject": rows.subject.str.upper(), "SBP": rows.sbp + 2, "DBP": rows.dbp})
    if shape == "by file":
        table["record"] = rows.record.astype(str) + ".npz"
    elif "references" in shape:
        table = table.assign(sbp_ref=rows.sbp, dbp_ref=rows.dbp)
    model = evaluate(table, clinic)["models"]["model"]
    assert model["sbp"]["mae"] == approx(2) and model["coverage"]["refused"] == {}


def test_a_table_on_other_windows_is_broken_down_by_the_data_sets_people(clinic):
    table = {"subject": ["c0", "c1", "c2"], "start_s": 500, "sbp": [121, 125, 123], "dbp": 70}
    metrics = evaluate(table | {"sbp_ref": 120, "dbp_ref": 70}, clinic, by="sex")
    by_sex = metrics["models"]["model"]["sbp"]["by"]["sex"]
    assert {name: group["mae"] for name, group in by_sex.items()} == {"female": 2, "male": 5}


def test_an_unknown_column_is_refused(run, add_model, clinic):
    add_model("a")
    assert "Did you mean site?" in run("a", "--by", "sight", data=clinic).err


def test_a_model_is_given_each_subjects_age(run, add_model, clinic):
    class FromAge:
        def __init__(self, info, _):
            self.info = info

        def pressures(self, ppg, ecg, person):
            return (90 + person[:, :1]) * [1, 0.5, 0.7]

    add_model("a", backend=FromAge, kind="classic", person=["age", "bmi"])
    result = run("a", data=clinic)
    assert result.models["a"]["sbp"]["answered_only"]["mae"] == 0
    assert "does not fully give for 11 of the 11" in result.out


def test_folds_of_a_table_pool_on_the_listed_records(run, add_model, clinic, tmp_path):
    (tmp_path / "folds.csv").write_text("record,fold\n" + "".join(f"c{n}_1,{n % 2}\n" for n in range(10)))
    for index in range(2):
        stored = choose_fold(clinic, {"fold_table": tmp_path / "folds.csv", "fold": index}).stored
        add_model(f"f{index}", sbp=120 + 20 * index, training={"fold": stored | {"group": "g"}})
    rows = run("f0", "f1", data=clinic).rows.query("model == 'sine_cv' and reason.isna()")
    assert dict(zip(rows.subject, rows.sbp.round(), strict=True)) == {
        f"c{n}": 120 + n % 2 * 20 for n in range(10) if n != 1
    }


@pytest.fixture(scope="module")
def home(make_dataset, tmp_path_factory):
    """Three subjects with a timed reading every 100 s. Only the last one's cuff gives MAP."""
    labels = pd.DataFrame({"subject": np.repeat(["h0", "h1", "h2"], 3), "time_s": [40, 140, 240] * 3})
    labels = labels.assign(
        sbp=[120, 130, 125, 140, 120, 150, 110, 111, 115], dbp=70, map=[np.nan] * 6 + [85] * 3
    )
    path = tmp_path_factory.mktemp("tables") / "labels.csv"
    labels.to_csv(path, index=False)
    records = {f"h{n}": {"ppg": simulate_record(20 + n, 280).ppg} for n in range(3)}
    return make_dataset(records, "--all-test", f"--labels={path}")


@pytest.mark.slow
def test_each_real_reading_is_estimated_from_the_earlier_ones(run, add_model, home):
    add_model("a")
    result = run("a", data=home, report=True)
    assert [each["protocol"] for each in result.metrics["comparisons"]] == ["uncalibrated", "cuff"]
    # A constant plus an offset is the held reading. It would be 0 if a reading calibrated its own windows.
    for name in ("a_with_cuff", "held_reading"):
        assert result.models[name]["sbp"]["mae"] == approx((10 + 5 + 20 + 30 + 1 + 4) / 6, abs=0.01)
    assert result.models["held_reading"]["map"]["mae"] == 0
    coverage = result.models["a_with_cuff"]["coverage"]
    assert coverage["windows"] == len(home.windows()) and "no earlier cuff reading" in coverage["left_out"]

    thinned = run("a", "--cuff-every", "3", data=home)
    assert thinned.models["held_reading"]["sbp"]["mae"] == approx((10 + 5 + 20 + 10 + 1 + 5) / 6, abs=0.01)


@pytest.mark.slow
def test_pooled_data_has_map_and_waves_only_where_there_is_abp(run, add_model, make_dataset, tmp_path):
    line, cuff = simulate_record(30, 60), simulate_record(31, 60)
    (tmp_path / "labels.csv").write_text("subject,sbp,dbp\ncuff,150,90\n")
    records = {"line": {"ppg": line.ppg, "abp": line.abp}, "cuff": {"ppg": cuff.ppg}}
    pooled = make_dataset(records, "--all-test", f"--labels={tmp_path / 'labels.csv'}")
    add_model("a")
    model = run("a", data=pooled, report=True).models["a"]
    alone = run("a", data=make_dataset({"line": records["line"]}, "--all-test")).models["a"]
    assert (model["map"]["mae"], model["wave"]) == (alone["map"]["mae"], alone["wave"])
    windows = alone["coverage"]["answered"]
    assert model["sbp"]["mae"] == approx((windows * alone["sbp"]["mae"] + 20) / (windows + 1), abs=0.01)


def test_readings_calibrate_later_records_by_their_clock_times():
    records = pd.DataFrame(
        {"identity": "p", "record": ["a", "b", "c"], "start_unix_s": [2e9, 2e9 - 86_400, np.nan]}
    )
    windows = records.assign(
        start_s=0.0, reading=[0, 1, 2], stretch=0, sbp=[120.0, 140, 160], dbp=70.0, map=np.nan
    )
    joined = on_one_clock(SimpleNamespace(records=records), windows)
    schedule = schedule_of(joined, possible_readings(joined), 8)
    assert joined.index[schedule.scorable].tolist() == [0]
    assert schedule.held[schedule.scorable][0, 0] == 140 and schedule.age_s[schedule.scorable] == 86_400


@pytest.mark.slow
def test_made_up_times_give_no_cuff_schedule(run, add_model, ward, monkeypatch):
    add_model("a")
    monkeypatch.setattr(Dataset, "records", ward.records.assign(times_known=False))
    assert "made up" in run("a", "--cuff-every", "1").err
    assert run("a").models["a"]["sbp"]["standards"]["iso_81060_3_change"]["subjects"] == 0


@pytest.mark.slow
def test_real_operations_reduced_to_a_reading_every_five_minutes(real_data, tmp_path):
    splits = pd.read_csv(real_data / "vitaldb/splits.csv")
    records, changes = [], []
    for case in splits.subject[splits.split == "test"][:4]:
        signals = bp_unet.read(real_data / "vitaldb" / case)
        times_s = np.arange(300, min(signals.duration_s - 60, 4000), 300)
        waves = [signals.abp[round(at_s * signals.fs) :][: round(8 * signals.fs)] for at_s in times_s]
        cuff = np.column_stack([times_s, np.percentile(waves, [98, 2], axis=1).T.round()])
        cuff = cuff[[not reading_fault(sbp, dbp) for _, sbp, dbp in cuff]]
        records.append({"subject": case, "ppg": signals.ppg, "fs": signals.fs, "cuff": cuff})
        changes.append(np.diff(cuff[:, 1:], axis=0))
    data = bp_unet.prepare(records, tmp_path / "reduced", all_test=True, workers=1)
    metrics = evaluate("pretrained", data)

    changes = np.concatenate(changes)
    assert metrics["comparisons"][1]["references"] == len(changes) > 30
    held, model = (metrics["models"][name] for name in ("held_reading", "pretrained_with_cuff"))
    assert [held["sbp"]["mae"], held["dbp"]["mae"]] == approx(np.abs(changes).mean(axis=0), abs=0.01)
    assert model["kind"] == "calibrated" and 0.3 < model["sbp"]["mae_ratio"] < 1


@pytest.mark.slow
def test_made_up_times_are_refused_in_training_and_export_too(add_model, ward, monkeypatch):
    from bp_unet.deploy.validation import Sample
    from bp_unet.training.frames.calibrated_source import CalibratedSource
    from bp_unet.training.runs.scores import score_windows

    model = add_model("a", sbp=None, kind="calibrated", readings=1)
    monkeypatch.setattr(ward, "records", ward.records.assign(times_known=False))
    for use in (
        lambda: CalibratedSource(ward, kept(ward.windows("train")), model.info),
        lambda: score_windows(model, ward, ward.windows("val"), 10),
        lambda: Sample(ward, "val", model.info, 10),
    ):
        with pytest.raises(InputError, match="a calibrated network needs real times"):
            use()
