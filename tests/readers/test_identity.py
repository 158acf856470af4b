"""Who a signal belongs to, and that no id, time or label is lost without a word."""

import os

import edfio
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import wfdb

from data_prep.errors import InputError
from data_prep.readers import find_records, open_recording, read_record

T = np.arange(1250) / 125
PEOPLE = ["b", "a", "b", "c"]


def read_all(path):
    return [read_record(ref, required=()) for ref in find_records(path)[0]]


def levels(recording):
    """Which of the test's segments a recording holds: the ABP of each lies at 90 plus its number."""
    return [round(float(block.abp.mean())) - 90 for block in recording.blocks()]


@pytest.fixture
def segments(pulse):
    return {"ppg": np.tile(pulse(T), (4, 1)), "abp": 90 + 20 * pulse(T) + np.arange(4)[:, None]}


def cells(file, name, values, matlab_class=None):
    stored = []
    for number, value in enumerate(values):
        is_text = isinstance(value, str)
        data = np.array([[ord(letter)] for letter in value], np.uint16) if is_text else np.atleast_2d(value)
        stored.append(file.create_dataset(f"#refs#/{name.replace('/', '')}{number}", data=data))
        stored[-1].attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
    file[name] = np.array([[cell.ref for cell in stored]], h5py.ref_dtype)
    if matlab_class:
        file[name].attrs["MATLAB_class"] = np.bytes_(matlab_class)


@pytest.mark.parametrize("kind", ["npz", "npz a sample", "mat", "mat in columns", "hdf5", "csv", "timed csv"])
def test_a_subject_a_row_gives_a_record_a_subject(tmp_path, segments, kind):
    facts = {"subject": PEOPLE, "age": [50, 60, 50, 70], "split": ["train", "test", "train", "validation"]}
    long = {name: np.ravel(values) for name, values in segments.items()}
    long |= {name: np.repeat(values, len(T)) for name, values in facts.items()}
    if kind == "npz":
        np.savez(tmp_path / "a.npz", **segments, **facts, fs=125)
    elif kind == "npz a sample":
        np.savez(tmp_path / "a.npz", **long, fs=125)
    elif kind.startswith("mat"):
        signals = {name: values if kind == "mat" else values.T for name, values in segments.items()}
        scipy.io.savemat(
            tmp_path / "a.mat", signals | facts | {"subject": np.array(PEOPLE, object), "fs": 125}
        )
    elif kind == "hdf5":
        with h5py.File(tmp_path / "a.mat", "w") as file:
            file.update({name: values.T for name, values in segments.items()}, fs=[[125]], age=[facts["age"]])
            cells(file, "subject", PEOPLE, "cell")
            cells(file, "split", facts["split"], "cell")
    else:
        table = pd.DataFrame(long).rename(columns={"subject": "Patient ID"})
        if kind == "timed csv":
            table["time_s"] = np.r_[T, T, T + 60, T]
        (tmp_path / "a.csv").write_text(f"fs: 125\n{table.to_csv(index=False)}9,9,Total\n")
    found = read_all(tmp_path)
    assert [(r.subject, levels(r), r.person["age"], r.split) for r in found] == [
        ("b", [0, 2], 50, "train"),
        ("a", [1], 60, "test"),
        ("c", [3], 70, "val"),
    ]
    assert found[0].times_known == (kind == "timed csv")


@pytest.mark.parametrize(
    ("subjects", "message"),
    [([1, 2, 3], "3 values"), ([1, 2, np.nan, 2], "empty in row 3"), (np.array(PEOPLE, object), "astype")],
)
def test_subjects_that_do_not_fit_are_refused(tmp_path, segments, subjects, message):
    np.savez(tmp_path / "a.npz", **segments, subject=subjects, fs=125)
    with pytest.raises(InputError, match=message):
        read_all(tmp_path)


def test_subjects_in_an_unknown_code_page_are_refused(tmp_path):
    (tmp_path / "a.csv").write_bytes(("subject,ppg\n" + "Иван,1\nЮлия,2\n" * 9).encode("cp1251"))
    with pytest.raises(InputError, match="unknown encoding"):
        read_all(tmp_path)


def test_segments_keep_their_stated_times(tmp_path, segments):
    np.savez(tmp_path / "a.npz", **segments, start_s=[500, 100, 130, 900], fs=125)
    (recording,) = read_all(tmp_path)
    assert [block.start_s for block in recording.blocks()] == [0, 30, 400, 800]
    assert (levels(recording), recording.times_known) == ([1, 2, 0, 3], True)


def test_ids_times_and_labels_that_are_not_used_are_named(tmp_path, pulse):
    np.savez(tmp_path / "a.npz", ppg=pulse(T), fs=125, case_id=7, SBP=120, time=[1, 2], gain=3)
    table = pd.DataFrame({"t": T, "ppg": pulse(T), "trial": "x", "label": 1, "temperature": 36})
    (tmp_path / "b.csv").write_text("Patient: 12\n" + table.to_csv(index=False))
    arrays, text = (" ".join(recording.notes) for recording in read_all(tmp_path))
    assert all(name in arrays for name in ("case_id", "SBP", "used: time")) and "gain" not in arrays
    assert "label, trial, Patient" in text and "temperature" not in text


def test_an_edf_files_patient_and_annotations_are_named(tmp_path, pulse):
    marks = [edfio.EdfAnnotation(2, None, "cuff 120/80")]
    signals = [edfio.EdfSignal(pulse(T), 125, label="Pleth")]
    edfio.Edf(signals, patient=edfio.Patient(code="p7"), annotations=marks).write(tmp_path / "a.edf")
    assert read_all(tmp_path)[0].notes[0].endswith("not used: the header's patient field, annotations")


def pulsedb_subject(path, segments, **fields):
    path.parent.mkdir(exist_ok=True)
    fields = {
        "PPG_Record": segments["ppg"],
        "ABP_Raw": segments["abp"],
        "SubjectID": ["p000160"] * 4,
    } | fields
    with h5py.File(path, "w") as file:
        for name, values in fields.items():
            cells(file, f"Subj_Wins/{name}", values)
    return read_all(path)[0]


@pytest.mark.parametrize(
    ("folder", "height", "source"),
    [
        ("PulseDB_MIMIC", np.nan, "mimic3"),
        ("PulseDB_Vital", np.nan, "pulsedb-vital"),
        ("x", 170, "pulsedb-vital"),
        ("x", np.nan, "pulsedb"),
    ],
)
def test_a_pulsedb_subject_belongs_to_its_source(tmp_path, segments, folder, height, source):
    recording = pulsedb_subject(tmp_path / folder / "p000160.mat", segments, Height=[height] * 4)
    assert (recording.subject, recording.id_space, recording.times_known) == ("p000160", source, False)
    assert any("MIMIC's or VitalDB's" in note for note in recording.notes) == (source == "pulsedb")


def test_pulsedb_version_2_gives_real_times_age_and_sex(tmp_path, segments):
    fields = {"T": [T + 20, T + 30, T + 300, T], "CaseID": list("aaab"), "Age": [61] * 4, "Gender": ["F"] * 4}
    recording = pulsedb_subject(tmp_path / "a.mat", segments, SegSBP=[120] * 4, **fields)
    assert [block.start_s for block in recording.blocks()] == [0, 10, 280, 280 + 86_400]
    assert (recording.times_known, recording.person) == (True, {"age": 61, "sex": "F"})
    assert any(note.endswith("not used: SegSBP") for note in recording.notes)


@pytest.mark.parametrize(
    ("name", "split"), [("Train", "train"), ("VitalDB_CalFree_Test", "test"), ("CalBased_Test", None)]
)
def test_pulsedb_subsets_keep_their_people_and_split(tmp_path, segments, name, split):
    with h5py.File(tmp_path / f"{name}_Subset.mat", "w") as file:
        file["Subset/Signals"] = np.stack([segments["ppg"], segments["ppg"], segments["abp"]], axis=1).T
        file["Subset/Age"] = [[40, 40, 70, 70]]
        cells(file, "Subset/Subject", ["p000160_0"] * 2 + ["p000160_1"] * 2)
    assert [(r.id_space, r.subject, r.person["age"], r.split, levels(r)) for r in read_all(tmp_path)] == [
        ("mimic3", "p000160", 40, split, [0, 1]),
        ("pulsedb-vital", "p000160", 70, split, [2, 3]),
    ]


@pytest.mark.parametrize("version", [5, 7.3])
def test_a_struct_array_gives_a_record_an_element(tmp_path, segments, version):
    if version == 5:
        data = np.empty(4, [("ppg", object), ("abp", object), ("fix", object)])
        for at in range(4):
            signals = ({"v": segments[role][at], "fs": 125, "method": "monitor"} for role in ("ppg", "abp"))
            data[at] = (*signals, {"subj_id": f"p00000{at}"})
        scipy.io.savemat(tmp_path / "a.mat", {"data": data, "license": {"details": "none"}})
    else:
        with h5py.File(tmp_path / "a.mat", "w") as file:
            file["fs"] = [[125]]
            for name, values in (segments | {"subject": [f"p00000{at}" for at in range(4)]}).items():
                cells(file, f"data/{name}", values)
    found = read_all(tmp_path)
    assert [(r.subject, r.fs, levels(r)) for r in found] == [(f"p00000{at}", 125, [at]) for at in range(4)]
    assert found[0].id_space == ("mimic3" if version == 5 else None)


def test_capnobase_structs(tmp_path, load, pulse):
    with h5py.File(tmp_path / "a.mat", "w") as file:
        file["signal/pleth/y"], file["signal/co2/y"] = [pulse(T)], [T]
        file["param/samplingrate/co2"], file["param/samplingrate/pleth"] = [[25]], [[125]]
        file["labels/pleth/peak/x"] = file["labels/pleth/artif/x"] = file["reference/hr/pleth/y"] = [T[:12]]
        file["meta/subject/age"] = [[9]]
    recording, got = load(tmp_path / "a.mat")
    assert (recording.fs, recording.person) == (125, {"age": 9})
    np.testing.assert_allclose(got["ppg"], pulse(T), atol=1e-6)


def test_names_that_are_not_utf8(tmp_path, pulse):
    (tmp_path / "plain").mkdir()
    signal = pulse(T)[:, None]
    wfdb.wrsamp(
        "r",
        125,
        ["NU"],
        ["PLETH"],
        signal,
        fmt=["516"],
        comments=["<age>: 88 <sex>: M"],
        write_dir=tmp_path / "plain",
    )
    folder = (tmp_path / "plain").rename(tmp_path / os.fsdecode(b"M\xfcller"))
    recording = open_recording(folder)
    np.testing.assert_allclose(next(recording.blocks()).ppg, pulse(T), atol=1e-3)
    assert recording.person == {"age": 88, "sex": "M"}
    np.savez(folder / os.fsdecode(b"J\xf6rg.npz"), ppg=pulse(T), fs=125)
    assert [recording.name for recording in read_all(folder)] == ["Jörg", "r"]


def test_ppgbp_reads_as_published(real_data):
    recording = open_recording(real_data / "ppgbp" / "0_subject" / "57_2.txt")
    assert (recording.subject, recording.fs, recording.duration_s) == ("57", 1000, 2.1)
