"""Who a record belongs to, and which split they are in."""

import os
import shutil
import sys

import numpy as np
import pytest
import wfdb

from data_prep.errors import InputError
from data_prep.prepare.settings import Settings
from data_prep.prepare.splits import Subject, assign_splits
from data_prep.simulate import simulate_record


def split_of(names, **settings):
    subjects = [Subject(f"c/{name}", "c", name, kept=1) for name in names]
    _, warnings = assign_splits(subjects, {}, Settings(**settings))
    return {subject.subject: subject.split for subject in subjects}, warnings


def splits_in(dataset):
    return dict(zip(dataset.subjects.identity, dataset.subjects.split, strict=True))


@pytest.mark.parametrize("seed", range(10))
def test_eight_numbered_subjects_fill_every_split_and_never_move(seed):
    few, warnings = split_of([f"p{n:03d}" for n in range(8)], seed=seed)
    many, _ = split_of([f"p{n:03d}" for n in range(200)], seed=seed)
    assert set(few.values()) == {"train", "val", "test"} and not warnings
    assert few.items() <= many.items()


def test_shares_and_seed_hold_for_any_ids():
    names = ["".join(letters) for letters in np.random.default_rng(0).choice(list("abcdefgh"), (2000, 9))]
    splits, _ = split_of(names, val_share=0.1, test_share=0.3)
    values = list(splits.values())
    assert [values.count(s) / 2000 for s in ("val", "test")] == pytest.approx([0.1, 0.3], abs=0.03)
    assert split_of(names, seed=1)[0] != split_of(names)[0]


@pytest.mark.parametrize("seed", range(10))
def test_three_subjects_get_a_split_each(seed):
    assert sorted(split_of(["ann", "bo", "cy"], seed=seed)[0].values()) == ["test", "train", "val"]


@pytest.mark.slow
def test_the_written_table_pins_a_small_cohort(prepared, make_source, tmp_path, capsys):
    first = prepared(make_source(tmp_path / "ward", 3))
    assert "pass this data set's splits.csv" in capsys.readouterr().err
    grown = prepared(make_source(tmp_path / "ward", 9), "--splits", first.path / "splits.csv", out="grown")
    assert splits_in(first).items() < splits_in(grown).items()


def test_too_few_subjects_unless_all_are_placed(prepared, make_source, tmp_path, refused):
    source = make_source(tmp_path / "ward", 2)
    assert "--all-test" in refused("prepare", source, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()
    (source / "splits.csv").write_text("subject,split\ncase0,train\ncase1,val\n")
    assert splits_in(prepared(source)) == {"ward/case0": "train", "ward/case1": "val"}
    assert set(prepared(source, "--all-test", out="outside").subjects.split) == {"test"}


def test_tables_apply_to_their_own_source_and_the_option_wins(prepared, make_source, tmp_path, capsys):
    for number, (name, split) in enumerate((("a", "train"), ("b", "test"))):
        source = make_source(tmp_path / name / "data", 2, first_seed=2 * number)
        (source / "splits.csv").write_text(f"subject,split\ncase0,{split}\ncase1,{split}\n")
    (source / "mine.csv").write_text("subject,split\nb-data/case1,val\n")
    dataset = prepared(tmp_path / "a" / "data", source, "--splits", source / "mine.csv", "seed=3")
    assert list(splits_in(dataset).items()) == [
        ("a-data/case0", "train"),
        ("a-data/case1", "train"),
        ("b-data/case0", "test"),
        ("b-data/case1", "val"),
    ]
    printed = capsys.readouterr()
    assert "Split by mine.csv, a-data/splits.csv, b-data/splits.csv." in printed.out and not printed.err


def test_one_mimic_patient_in_two_folders_is_one_subject(prepared, tmp_path, refused):
    folders = [tmp_path / "march", tmp_path / "april"]
    for seed, folder in enumerate(folders):
        (folder / "p000107").mkdir(parents=True)
        record = simulate_record(seed, 20)
        wfdb.wrsamp(
            f"p000107-2122-05-1{seed}-21-01",
            125,
            ["NU", "mmHg"],
            ["PLETH", "ABP"],
            np.stack([record.ppg, record.abp], axis=1).astype(float),
            fmt=["16", "16"],
            write_dir=str(folder / "p000107"),
        )
    dataset = prepared(*folders, "--all-test")
    assert dataset.subjects.identity.tolist() == ["mimic3/p000107"] and len(dataset.records) == 2
    for folder, split in zip(folders, ("train", "test"), strict=True):
        (folder / "splits.csv").write_text(f"subject,split\np000107,{split}\n")
    assert "is one patient" in refused("prepare", *folders, "--out", tmp_path / "out")


def test_table_then_pattern_then_record(prepared, write_npz, tmp_path, capsys, refused):
    for seed, name in enumerate(("ann_1", "ann_2", "bo_1", "cy_1", "x_1")):
        write_npz(tmp_path / "flat" / f"{name}.npz", seed)
    assert len(prepared(tmp_path / "flat", out="bare").subjects) == 5
    assert "may leak" in capsys.readouterr().err

    (tmp_path / "who.csv").write_text("record,subject\nx_1,bo\n")
    options = ["--subjects", tmp_path / "who.csv", "--subject-pattern", "([a-z]+)_", "--cohort", "lab"]
    records = prepared(tmp_path / "flat", *options).records
    assert records.identity.tolist() == ["lab/ann", "lab/ann", "lab/bo", "lab/bo", "lab/cy"]
    assert "may leak" not in capsys.readouterr().err
    assert "bo_1" in refused(
        "prepare", tmp_path / "flat", "--out", tmp_path / "out", "--subject-pattern", "ann"
    )


def test_records_of_one_name_stay_apart(prepared, write_npz, tmp_path):
    for seed, visit in enumerate(("first", "second")):
        write_npz(tmp_path / "lab" / "ann" / visit / "rec.npz", seed)
    records = prepared(tmp_path / "lab", tmp_path / "lab", "--all-test").records
    assert records.subject.tolist() == ["ann", "ann"] and records.record.is_unique


def test_a_recording_in_two_splits_is_pointed_out(prepared, source, capsys):
    shutil.copytree(source / "case0", source / "twin")
    (source / "splits.csv").write_text("subject,split\ncase0,train\ntwin,test\n")
    prepared(source)
    assert "rec of ward/case0 (train) and rec of ward/twin (test)" in capsys.readouterr().err


def test_the_split_by_window_leaks_and_says_so(prepared, make_source, tmp_path, capsys):
    dataset = prepared(make_source(tmp_path / "ward", 2, duration_s=411), "split_by=window")
    windows = dataset.windows()
    assert windows.split.value_counts().to_dict() == {"train": 70, "val": 15, "test": 15}
    assert set(dataset.windows("test").subject) == set(dataset.windows("train").subject) == {"case0", "case1"}
    assert windows.stretch.is_unique and dataset.split_by == "window"
    assert "flatter" in capsys.readouterr().err


def test_a_table_that_names_nobody_is_refused_and_long_work_is_kept(
    source, tmp_path, refused, prepared, capsys, monkeypatch
):
    monkeypatch.setattr("data_prep.prepare.pipeline._WORTH_KEEPING_BYTES", 1000)
    (tmp_path / "who.csv").write_text("subject,split\n0,test\n")
    assert "'case0'" in refused(
        "prepare", source, "--out", tmp_path / "dataset", "--splits", tmp_path / "who.csv"
    )
    prepared(source)
    assert "Resumed" in capsys.readouterr().out


def test_a_published_split_is_kept_and_val_comes_from_its_train():
    subjects = [
        Subject(f"c/p{n}", "c", f"p{n}", kept=1, published={"train" if n < 40 else "test": "a file"})
        for n in range(60)
    ]
    deciders, warnings = assign_splits(subjects, {"p0": "test"}, Settings())
    splits = [subject.split for subject in subjects]
    assert set(splits[40:]) == {"test"} == {splits[0]} and set(splits[1:40]) == {"train", "val"}
    assert 4 <= splits.count("val") <= 8 and "no val" in warnings[0] and deciders == ["the published split"]
    subjects[50].published["train"] = "another"
    with pytest.raises(InputError, match="c/p50 is one patient"):
        assign_splits(subjects, {}, Settings())


def test_an_id_in_the_files_of_two_cohorts_is_pointed_out(prepared, write_npz, tmp_path, capsys):
    folders = [
        write_npz(tmp_path / day / "r.npz", n, subject="ann").parent for n, day in enumerate(("mon", "tue"))
    ]
    prepared(*folders, "--all-test")
    assert "mon/ann and tue/ann have the same id" in capsys.readouterr().err
    assert len(prepared(*folders, "--all-test", "--cohort", "lab", out="one").subjects) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow no such names")
def test_latin_1_names(prepared, write_npz, table, tmp_path):
    source = tmp_path / os.fsdecode(b"h\xf4pital")
    write_npz(source / os.fsdecode(b"M\xfcller") / "r.npz", 0)
    (source / os.fsdecode(b"M\xfcller") / os.fsdecode(b"d\xe9fait.npz")).write_bytes(b"junk")
    dataset = prepared(source, "--splits", table("subject,split", "Müller,val", name="who.csv"))
    assert splits_in(dataset) == {"hôpital/Müller": "val"}
    assert dataset.manifest["skipped"][0].startswith("hôpital/Müller/défait.npz")


def test_what_a_file_says_of_its_people_reaches_the_data_set(prepared, write_npz, tmp_path):
    waves = [simulate_record(seed, 12) for seed in range(4)]
    signals = {name: np.stack([getattr(wave, name) for wave in waves]) for name in ("ppg", "abp")}
    said = {"subject": list("aabc"), "split": ["val", "val", "train", "test"], "age": [40, 40, 50, 60]}
    write_npz(tmp_path / "study" / "rows.npz", 0, **signals, **said, sex=list("FFMF"))
    dataset = prepared(tmp_path / "study")
    assert splits_in(dataset) == {"study/a": "val", "study/b": "train", "study/c": "test"}
    assert dataset.people[["age", "sex"]].to_numpy().tolist() == [[40, 0], [50, 1], [60, 0]]
    assert not dataset.records.times_known.iloc[0]  # nothing says how far apart a's two rows are
