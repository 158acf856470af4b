import errno
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bp_unet.predict import batch
from data_prep import readers

pytestmark = pytest.mark.slow


@pytest.fixture
def folder(predict, tmp_path):
    """Two people's recordings of one name, a flat one, a broken one and a file that is none."""
    for name, ppg in {
        "ann/rest": predict.ppg[:1500],
        "bo/rest": predict.ppg[:1000],
        "bo/flat": np.ones(600),
    }.items():
        (tmp_path / "study" / name).parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(tmp_path / "study" / f"{name}.csv", ppg, header="ppg", comments="")
    (tmp_path / "study" / "bo" / "broken.npz").write_bytes(b"PK")
    (tmp_path / "study" / "bo" / "photo.heic").write_bytes(b"0")
    return "study"


def test_each_gets_its_folder_and_a_row_and_a_bad_one_ends_nothing(predict, folder, capsys):
    assert predict(folder, "absent.csv", "--out", "out") == 0
    table = pd.read_csv("out/results.csv").set_index("recording")
    assert table.ok.to_dict() == {
        "ann/rest": True,
        "broken": False,
        "flat": False,
        "bo/rest": True,
        np.nan: False,
    }
    assert table.reason["flat"] == "ppg_flat" and "broken.npz" in table.reason["broken"]
    assert table.duration_s[["ann/rest", "bo/rest"]].tolist() == [30, 20]
    assert table.sbp["ann/rest"] == round(pd.read_csv("out/ann/rest/pressure.csv").sbp.median(), 1)
    assert "simulated data" in table.cautions["ann/rest"]
    printed = capsys.readouterr()
    assert all(name in printed.err for name in ("broken.npz", "absent.csv", "photo.heic"))
    assert "2 estimated, 1 with no usable PPG, 2 failed" in printed.out


def test_readings_go_only_to_the_recording_that_they_name(predict, folder, tmp_path, capsys):
    cuff = tmp_path / folder / "readings.csv"
    cuff.write_text("time_s,sbp,dbp\n5,170,100\n")
    assert predict(folder, "--cuff", str(cuff), "--out", "out") == 2
    assert "`record` column" in capsys.readouterr().err
    cuff.write_text("record,time_s,sbp,dbp\nann/rest,5,170,100\nrest,5,90,50\n")
    assert predict(folder, "--cuff", str(cuff), "--out", "out") == 0
    table = pd.read_csv("out/results.csv").set_index("recording")
    assert table.calibration[["ann/rest", "bo/rest"]].tolist() == ["offset", "none"]
    assert table.sbp["ann/rest"] == pytest.approx(170, abs=3)
    assert "no reading whose record is bo/rest" in table.notes["bo/rest"]
    assert "readings" not in table.index
    assert "1 readings name no recording, such as 'rest'" in capsys.readouterr().err


def test_a_record_named_as_a_folder_of_others_gets_its_own(predict, folder, tmp_path):
    shutil.copy(tmp_path / folder / "bo/flat.csv", tmp_path / folder / "bo/ann.csv")
    assert predict(folder, "--out", "out") == 0
    assert pd.read_csv("out/results.csv").set_index("recording").reason["ann_2"] == "ppg_flat"


def test_a_file_that_fails_while_it_is_read_ends_nothing(predict, folder, monkeypatch):
    def read_record(ref, *_):
        def blocks():
            raise PermissionError(errno.EACCES, "Permission denied", str(ref.path))
            yield

        recording = readers.read_record(ref, *_)
        return replace(recording, blocks=blocks) if ref.name == "rest" else recording

    monkeypatch.setattr(batch, "read_record", read_record)
    assert predict(folder, "--out", "out") == 0
    reasons = pd.read_csv("out/results.csv").set_index("recording").reason
    assert "Permission denied" in reasons["ann/rest"] and reasons["flat"] == "ppg_flat"


def test_a_folder_of_one_recording_names_its_other_files_too(predict, folder, tmp_path, capsys):
    (tmp_path / folder / "ann" / "walk.xyz").write_bytes(b"0")
    assert predict("study/ann", "--out", "out") == 0
    assert "walk.xyz" in capsys.readouterr().err


def test_when_all_fail_so_does_the_command(predict, folder, capsys):
    assert predict("study/bo/broken.npz", "absent.csv", "--out", "out") == 2
    assert "failed too" in capsys.readouterr().err


def test_a_subject_column_tells_namesakes_apart(predict, folder, tmp_path):
    (tmp_path / "both.csv").write_text("subject,record,time_s,sbp,dbp\nann,rest,5,170,100\nbo,rest,5,95,55\n")
    assert predict(folder, "--cuff", "both.csv", "--out", "out") == 0
    sbp = pd.read_csv("out/results.csv").set_index("recording").sbp
    assert sbp[["ann/rest", "bo/rest"]].tolist() == pytest.approx([170, 95], abs=3)
    assert predict("study/bo/rest.csv", "--cuff", "both.csv", "--out", "alone") == 0
    assert pd.read_csv("alone/pressure.csv").sbp.median() == pytest.approx(95, abs=3)


def test_rows_keep_their_subject_and_own_up_to_earlier_results(predict, tmp_path):
    for name in ("a", "b"):
        np.savez(tmp_path / f"{name}.npz", ppg=predict.ppg[:600], subject=name.upper())
    assert predict("a.npz", "b.npz", "--out", "out") == 0
    assert pd.read_csv("out/results.csv").subject.tolist() == ["A", "B"]
    (tmp_path / "b.npz").write_bytes(b"PK")
    assert predict("a.npz", "b.npz", "--out", "out", "--overwrite") == 0
    assert "earlier run's results" in pd.read_csv("out/results.csv").reason[1]
