"""WFDB records against the wfdb package, and the faults that MIMIC is known for."""

import contextlib
import re
from datetime import datetime

import numpy as np
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

from data_prep.errors import InputError
from data_prep.readers import find_records
from data_prep.readers.wfdb import record as wfdb_record
from data_prep.readers.wfdb.header import parse_header
from data_prep.readers.wfdb.numerics import read_cuff_numerics


def segment(folder, name, signals, frames=100, first_line=None):
    """`signals` are (name, gain and unit, stored value)."""
    lines = [f"{name}.dat 16 {gain} 16 0 0 0 0 {signal}" for signal, gain, _ in signals]
    (folder / f"{name}.hea").write_text(
        "\n".join([first_line or f"{name} {len(signals)} 125 {frames}", *lines])
    )
    np.tile([value for *_, value in signals], frames).astype("<i2").tofile(folder / f"{name}.dat")
    return folder / name


PAIR = [("PLETH", "10/NU", 5), ("ABP", "2/mmHg", 180)]


@pytest.mark.parametrize("code", ["16", "24", "32", "80", "212", "508", "516", "524"])
def test_every_writable_format_matches_the_wfdb_package_across_blocks(tmp_path, load, monkeypatch, code):
    monkeypatch.setattr(wfdb_record, "MAX_BLOCK_SAMPLES", 333)
    bits = {"80": 8, "212": 12}.get(code, int(code) % 500)
    stored = np.random.default_rng(0).integers(1 - 2 ** (bits - 1), 2 ** (bits - 1), (1001, 3))
    stored[500, 1] = -(2 ** (bits - 1))
    names, units = ["ABP", "PLETH", "II"], ["mmHg", "NU", "mV"]
    scale = {"fmt": [code] * 3, "adc_gain": [1.25, 255, 80], "baseline": [-100, 3, 0]}
    wfdb.wrsamp("r", 125, units, names, d_signal=stored, write_dir=str(tmp_path), **scale)
    expected = wfdb.rdrecord(str(tmp_path / "r")).p_signal
    _, got = load(tmp_path / "r")
    assert np.isnan(got["ppg"][500])
    np.testing.assert_allclose(np.column_stack([got["abp"], got["ppg"], got["ecg"]]), expected, rtol=1e-6)
    np.testing.assert_allclose(got["t"], np.arange(1001) / 125)


@pytest.mark.parametrize(
    ("code", "stored"),
    [
        ("61", np.array([1, -2, 3], ">i2")),
        ("160", np.array([32769, 32766, 32771], "<u2")),
        ("8", np.int8([1, -3, 5])),
    ],
)
def test_rarer_formats(tmp_path, load, monkeypatch, code, stored):
    monkeypatch.setattr(wfdb_record, "MAX_BLOCK_SAMPLES", 2)
    (tmp_path / "r.hea").write_text(f"r 1 125 3\nr.dat {code} 1/NU 8 0 0 0 0 PLETH\n")
    stored.tofile(tmp_path / "r.dat")
    assert load(tmp_path / "r.dat")[1]["ppg"].tolist() == [1, -2, 3]


def test_segments_change_order_gain_and_name_and_some_are_absent(tmp_path, load):
    segment(tmp_path, "s_1", PAIR)
    segment(tmp_path, "s_2", [("ART", "1(-20)/mmHg", 80), ("PAP", "1/mmHg", 20), ("PLETH", "2/NU", 3)], 4)
    segment(tmp_path, "s_3", PAIR[:1])
    segment(tmp_path, "s_4", PAIR).with_suffix(".dat").unlink()
    segment(tmp_path, "s_6", [PAIR[0], ("ABP", "10/kPa", 120)])
    master = tmp_path / "p000107-2122-05-14-21-01.hea"
    listed = "~ 25\ns_1 100\ns_2 4\ns_3 100\ns_4 100\ns_5 100\ns_6 100\n"
    master.write_text(f"p000107-2122-05-14-21-01/9 3 125 529 21:01.5 14/05/2122\n{listed}")
    assert [ref.path for ref in find_records(tmp_path)[0]] == [master]

    recording, got = load(master, required=("ppg", "abp"))
    np.testing.assert_allclose(got["t"] * 125, [*range(25, 129), *range(429, 529)])
    np.testing.assert_allclose(got["abp"], [90] * 100 + [100] * 4 + [90.0074] * 100, rtol=1e-6)
    assert (recording.subject, recording.id_space) == ("p000107", "mimic3")
    assert recording.start_time == datetime(2122, 5, 14, 0, 21, 1, 500_000)
    for said in ("1 without the signals needed", "2 with files absent", "kPa", "declares 9 segments"):
        assert said in " ".join(recording.notes)
    assert len(load(master)[1]["ppg"]) == 304  # without ABP as a condition, s_3 is read too


def test_unmatched_mimic_records_are_not_pooled_under_their_two_digit_folder(tmp_path, load):
    (folder := tmp_path / "30" / "3000003").mkdir(parents=True)
    assert load(segment(folder, "3000003", PAIR))[0].subject == "3000003"


def test_a_cut_signal_file_gives_what_it_has(tmp_path, load):
    data = segment(tmp_path, "r", PAIR, 250).with_suffix(".dat")
    data.write_bytes(data.read_bytes()[:501])
    recording, got = load(data)
    assert len(got["ppg"]) == 125
    assert "last 1.0 s are missing" in recording.notes[0]


def test_a_header_without_a_length_is_measured_by_its_file(tmp_path, load):
    assert load(segment(tmp_path, "r", PAIR, 250, first_line="r 2 125"))[0].duration_s == 2


def test_duplicate_names_must_be_told_apart(tmp_path, load):
    record = segment(tmp_path, "r", [*PAIR, ("PLETH", "1/NU", 7), ("II", "1/mV", 1), ("II", "1/mV", 2)])
    with pytest.raises(InputError, match=r"PLETH#1, PLETH#2\. Choose one with --ppg"):
        load(record)
    assert load(record, ppg="PLETH#2")[1]["ppg"][0] == 7


def test_other_pressures_are_not_arterial(tmp_path, load):
    record = segment(
        tmp_path, "r", [PAIR[0], *((name, "1/mmHg", 50) for name in ("PAP", "CVP", "ICP", "ABPSys"))]
    )
    with pytest.raises(InputError, match="no ABP channel"):
        load(record, required=("abp",))


def test_numerics_give_each_reading_once(tmp_path):
    gone = -32768
    rows = [[gone] * 3, [120, 80, 93], [120, 80, 93], [0, 0, 0], [120, 80, gone], [131, 70, 90]]
    signals = "".join(f"n.dat 16 1/mmHg 16 0 0 0 0 NBP {part}\n" for part in ("Sys", "Dias", "Mean"))
    (tmp_path / "n.hea").write_text(f"n 3 0.0166666666667/125 6 10:00:00 01/02/2150\n{signals}")
    np.array(rows, "<i2").tofile(tmp_path / "n.dat")
    readings, start = read_cuff_numerics(tmp_path / "n")
    np.testing.assert_allclose(readings, [[60, 120, 80, 93], [240, 120, 80, np.nan], [300, 131, 70, 90]])
    assert start == datetime(2150, 2, 1, 10)


def test_mimic4_numerics_are_timed_by_the_counter(tmp_path):
    (tmp_path / "81234567.hea").write_text("81234567/1 1 62.4725/999.56 10\n~ 10\n")
    table = '"time","HR [bpm]","NBPd [mmHg]","NBPs [mmHg]"\n0,70,,\n99956,,60,110\n'
    (tmp_path / "81234567n.csv").write_text(table)
    np.testing.assert_allclose(read_cuff_numerics(tmp_path / "81234567n.csv")[0], [[100, 110, 60, np.nan]])


HEADER_PIECES = re.findall(r"\S+|\s", "r/2 16 0 -1 1e999 nan ~ x4 (3) /mV\n12:00 1/1/2000 # ../")


@pytest.mark.slow
@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(HEADER_PIECES)))
def test_any_header_is_parsed_soundly_or_refused(pieces):
    with contextlib.suppress(InputError):
        header = parse_header(("r 1 " + "".join(pieces)).encode(), "r.hea")
        assert 0 < header.frame_rate < np.inf
        assert all(signal.gain and "/" not in signal.file for signal in header.signals)
