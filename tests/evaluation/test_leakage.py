"""The guard, and the fingerprints behind it."""

import json
import shutil
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import wfdb

import bp_unet
from bp_unet.provenance import describe_training, seen_subjects
from bp_unet.training.runs.partition import partition
from data_prep.signals.fingerprint import fingerprint, hashes_of, merge, short_mark
from data_prep.signals.resample import resample
from data_prep.simulate import simulate_record


@pytest.mark.parametrize(("split", "count"), [("val", "2 of the 2"), ("all", "6 of the 11")])
def test_own_subjects_are_refused(run, add_model, split, count):
    add_model("a")
    result = run("a", "--split", split)
    assert result.status == 2 and count in result.err and "--allow-leakage" in result.err


@pytest.mark.slow
def test_allowing_leakage_marks_only_what_leaks(run, add_model):
    add_model("a")
    assert run("a", "--allow-leakage").metrics["cautions"] == {}


def test_a_renamed_rescaled_cropped_copy_is_caught(run, add_model, prepared, ward_source, tmp_path):
    for subject, original in (("x", 0), ("y", 8)):
        signals = np.load(ward_source / f"s{original}" / f"r{original}.npz")
        (tmp_path / "new" / subject).mkdir(parents=True)
        copy = {"ppg": np.round(signals["ppg"][7777:] * 917 + 40, 1), "abp": signals["abp"][7777:]}
        pd.DataFrame({"time_s": np.arange(len(copy["ppg"])) / 125, **copy}).to_csv(
            tmp_path / "new" / subject / "copy.csv", index=False
        )
    add_model("a")
    error = run("a", data=prepared(tmp_path / "new", "--all-test")).err
    assert "1 of the 2 subjects scored (new/x: same signal in record " in error


def test_a_new_record_of_a_seen_subject_is_caught(run, add_model, prepared, ward_source, tmp_path):
    shutil.copytree(ward_source / "s8", tmp_path / "ward" / "s0")
    add_model("a")
    assert "ward/s0: same id" in run("a", data=prepared(tmp_path / "ward", "--all-test")).err


@pytest.mark.slow
def test_a_split_by_window_is_leaky(run, add_model, prepared, ward_source):
    leaky = prepared(ward_source, "split_by=window")
    add_model("a", data=leaky)
    assert "split by window" in run("a", data=leaky).err
    assert "leakage" in run("a", "--allow-leakage", data=leaky).models["a"]["cautions"]


@pytest.mark.slow
def test_the_network_that_takes_over_with_a_cuff_is_guarded_too(run, add_model, ward):
    saw_test = describe_training(ward, ward.windows("test"), ward.windows("val"))
    calibrated = add_model("second", kind="calibrated", readings=1, provenance=saw_test)
    add_model("both").cuff_engine = calibrated.engine
    assert run("both").status == 0
    assert "5 of the 5 subjects" in run("both", "--cuff-every", "1").err


def test_a_copy_of_a_validation_record_is_caught(run, add_model, prepared, ward_source, tmp_path):
    shutil.copytree(ward_source / "s4", tmp_path / "new" / "x")
    add_model("a")
    assert "new/x: same signal" in run("a", data=prepared(tmp_path / "new", "--all-test")).err


def short_recordings(out, seeds, gain=1.0, **options):
    """A data set with a cuff reading and 2.1 s of PPG for each subject, under ids of its own."""
    records = [
        {"subject": f"{out.name}{n}", "ppg": gain * (3 + simulate_record(seed, 10).ppg[:263])}
        for n, seed in enumerate(seeds)
    ]
    records = [record | {"fs": 125, "sbp": 120, "dbp": 80} for record in records]
    return bp_unet.prepare(records, out, cohort=out.name, workers=1, **options).dataset


def test_short_recordings_are_recognised_under_other_names(tmp_path):
    old = short_recordings(tmp_path / "old", [1, 2, 3], all_test=True)
    new = short_recordings(tmp_path / "new", [4, 2, 5, 3], gain=917.3, all_test=True)
    provenance = describe_training(old, old.windows(), old.windows()[:0])
    assert list(seen_subjects(provenance, new, new.subjects.identity)) == ["new/new1", "new/new3"]


@pytest.mark.filterwarnings("ignore:the same recording")
def test_training_leaves_out_whoever_holds_a_test_subjects_recording(tmp_path):
    (tmp_path / "splits.csv").write_text("subject,split\np0,train\np1,train\np2,val\np3,test\n")
    dataset = short_recordings(tmp_path / "p", [1, 2, 3, 2], splits=tmp_path / "splits.csv")
    parts = partition(dataset, {"folds": None})
    assert parts.train.subject.tolist() == ["p0"] and "p/p1" in parts.notes[0]


@pytest.mark.slow
def test_missing_and_damaged_provenance(run, add_model):
    add_model("bare", provenance={})
    assert "Leakage could not be checked" in run("bare").out
    add_model("partly").info.provenance["partial"] = True
    assert "Leakage could not be checked" in run("partly").out
    for damage in (
        {"identities": "?"},
        {"identities": ""},
        {"median": None},
        {"cohort_medians": {"ward": {}}},
    ):
        add_model("damaged").info.provenance |= damage
        assert "damaged: its training record is damaged" in run("damaged").err


def test_provenance_is_small_and_names_nobody():
    rng = np.random.default_rng(0)
    windows = pd.DataFrame(
        {"identity": [f"icu/patient{n % 125}" for n in range(1300)], "record": range(1300)}
    )
    windows = windows.assign(cohort="icu", reason="", sbp=120, dbp=60, map=80)
    dataset = SimpleNamespace(
        split_by="subject", fingerprints=lambda *_: rng.integers(2**63, size=20, dtype=np.uint64)
    )
    text = json.dumps(describe_training(dataset, windows[:1000], windows[1000:]))
    assert 11_000 < len(text) < 15_500 and "patient" not in text


def cohort_of(name, marks):
    """A data set with a record for each subject, whose marks are the rows of `marks`."""
    records = pd.DataFrame(
        {"identity": [f"{name}/{n}" for n in range(len(marks))], "record": range(len(marks))}
    )
    return SimpleNamespace(split_by="subject", records=records, fingerprints=lambda _, record: marks[record])


@pytest.mark.slow
def test_the_guard_holds_for_twenty_thousand_subjects():
    trained_on, scored = np.random.default_rng(0).integers(2**63, size=(2, 20_000, 40), dtype=np.uint64)
    training = cohort_of("old", trained_on)
    windows = training.records.assign(cohort="old", reason="", sbp=120, dbp=60, map=80)
    provenance = describe_training(training, windows, windows[:0])

    scored[1] = trained_on[19_999]  # a whole copy
    scored[2, :20] = trained_on[7, 1::2]  # half of a record, without its sturdiest mark
    scored[3, 30] = trained_on[8, 0]  # one mark that is equal by chance
    others = cohort_of("new", scored)
    assert list(seen_subjects(provenance, others, others.records.identity)) == ["new/1", "new/2"]
    assert list(seen_subjects(provenance, others, ["new/3"])) == ["new/3"]  # alone, it is no chance
    copies = cohort_of("copy", trained_on)
    assert len(seen_subjects(provenance, copies, copies.records.identity)) == 20_000


def marks(ppg):
    return set(hashes_of(fingerprint(ppg)).tolist())


COPIES = {
    "gain and offset": lambda x: (x * 37.1 + 1000).astype(np.float32),
    "16 bits": lambda x: np.round((x - x.min()) / np.ptp(x) * 65535),
    "via 250 Hz": lambda x: resample(resample(x, 125, 250), 250, 125),
}


@pytest.mark.parametrize("copy", COPIES)
def test_the_sturdiest_mark_survives_a_copy(copy):
    for seed in range(5):
        ppg = simulate_record(seed, 60).ppg
        assert int(hashes_of(fingerprint(ppg))[0]) in marks(COPIES[copy](ppg))


@pytest.mark.parametrize(
    "ppg", [np.zeros(5000), np.ones(3), np.arange(5000.0), np.sin(np.arange(5000) / 16.1)]
)
def test_signals_that_belong_to_nobody_have_no_marks(ppg):
    assert marks(ppg) == set()


def test_a_short_mark_needs_pulses_and_serves_only_where_there_is_no_other():
    ppg = simulate_record(0, 15).ppg
    assert len(short_mark(ppg)) == 1 and len(fingerprint(ppg))
    assert merge([short_mark(ppg), fingerprint(ppg)]).tolist() == fingerprint(ppg).tolist()
    assert not any(len(short_mark(x)) for x in (np.zeros(300), np.arange(300.0), np.arange(300) // 40 % 2))


def test_a_short_mark_stays_as_models_store_it():
    n = np.arange(300)
    assert hashes_of(short_mark(n * 37 % 101 + n // 7)).tolist() == [227905975997901]


def test_marks_stay_as_released_models_store_them():
    n = np.arange(1500)
    ppg = np.sin(n / 16 + np.sin(n / 131)) * (2 + np.sin(n / 77))
    assert hashes_of(fingerprint(ppg))[:2].tolist() == [77995281488296, 78283158385730]


def test_real_records_share_no_marks(real_data):
    headers = sorted((real_data / "uci").glob("*/*.hea"))[::40]
    found = [
        marks(wfdb.rdrecord(str(h.with_suffix("")), channel_names=["PLETH"]).p_signal[:, 0]) for h in headers
    ]
    assert len(found) > 40 and all(found)
    assert not any(a & b for a, b in combinations(found, 2))


@pytest.mark.slow
def test_short_real_recordings_share_no_marks(real_data):
    signals = [bp_unet.read(path).ppg for path in sorted((real_data / "uci").glob("*/*.hea"))[::40]]
    found = np.concatenate([short_mark(x[at:][:250]) for x in signals for at in range(0, len(x) - 250, 250)])
    assert len(set(found.tolist())) == len(found) > 500
