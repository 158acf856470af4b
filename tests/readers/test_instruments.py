"""Files as laboratory software, microcontrollers and monitors write them."""

import gzip
import io
import json
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bp_unet.predict.piped import Pipe
from data_prep.errors import InputError
from data_prep.readers import ReadOptions, find_records
from data_prep.readers.wfdb.numerics import read_cuff_numerics
from data_prep.text.serial_lines import serial_layout
from data_prep.text.times import unit_seconds

T = np.arange(1400) / 100


@pytest.fixture
def saved(tmp_path, pulse):
    def save(preamble, row, name="a.txt"):
        """`row` is a format of t, ms, minutes, n, ppg and kpa."""
        values = (
            {"t": t, "ms": 1000 * t, "minutes": t / 60, "n": n, "ppg": pulse(t), "kpa": 12 + 2 * pulse(t)}
            for n, t in enumerate(T)
        )
        (tmp_path / name).write_text(preamble + "".join(row.format(**sample) + "\n" for sample in values))
        return tmp_path / name

    return save


LABCHART = (
    "Interval=\t0.01 s\nExcelDateTime=\t4.5322375e+04\t31/01/2024 09:00:00\nTimeFormat=\tStartOfBlock\n"
    "DateFormat=\t\nChannelTitle=\tPPG\tBP\nRange=\t2.000 V\t40.0 kPa\n"
)
BIOPAC = (
    "a.acq\nRecording on: 2024-01-31 09:00:00.000\n10 msec/sample\n"
    "2 channels\nPPG - PPG100C\nVolts\nBlood Pressure\nkPa\n"
)
DEVICE = {
    "sensor": ["RAW", "BVP"],
    "column": ["nSeq", "DI", "A1", "A2"],
    "sampling rate": 100,
    "date": "2024-1-31",
    "time": "9:0:0.0",
}
EXPORTS = {
    "labchart": (LABCHART, "{t:.2f}\t{ppg:.4f}\t{kpa:.4f}"),
    "labchart without times": (LABCHART, "{ppg:.4f}\t{kpa:.4f}"),
    "biopac": (BIOPAC + "min\tCH1\tCH2\t\n\t1400\t1400\t\n", "{minutes:g}\t{ppg:.4f}\t{kpa:.4f}\t"),
    "biopac without times": (BIOPAC + "CH1,CH2,\n1400 samples,1400 samples,\n", "{ppg:.4f},{kpa:.4f},"),
    "opensignals": (
        f"# OpenSignals Text File Format\n# {json.dumps({'00:07': DEVICE})}\n# EndOfHeader\n",
        "{n}\t0\t5\t{ppg:.4f}\t",
    ),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_a_preamble_gives_names_units_rate_and_start(saved, load, pulse, export):
    recording, got = load(saved(*EXPORTS[export]))
    assert (recording.fs, recording.start_text) == (100, "2024-01-31 09:00:00")
    np.testing.assert_allclose(got["ppg"], pulse(T), atol=1e-4)
    if export != "opensignals":
        np.testing.assert_allclose(got["abp"], 7.500617 * (12 + 2 * pulse(T)), atol=1e-3)


@pytest.mark.parametrize(
    ("preamble", "row"),
    [
        ("Initializing...\nRate: 100\n", "IR={ppg:.4f}, BPM=72.29, Avg BPM=71 No finger?"),
        ("", "red:{kpa:.4f},ir:{ppg:.4f}"),
        ("", " R[{n}] IR[{ppg:.4f}] G[0]"),
        ("", ">temp:36.5\n>ppg:{ppg:.4f}"),
        ("12:00:00.000 -> red,ir\n", "12:00:{t:06.3f} -> {kpa:.4f},{ppg:.4f}"),
        ("", "12:00:{t:06.3f} -> {ppg:.4f}"),
        ("=~=~=~= PuTTY log 2024.01.31 12:00:00 =~=~=~=\n", "{ppg:.4f}"),
    ],
)
def test_serial_logs_in_a_file_and_on_standard_input(saved, load, pulse, preamble, row):
    path = saved(preamble, row, "a.log")
    np.testing.assert_allclose(load(path, fs=100)[1]["ppg"], pulse(T), atol=1e-4)
    pipe = Pipe(io.BytesIO(path.read_bytes()), ReadOptions(fs=100), ("ppg",))
    np.testing.assert_allclose(np.concatenate([block.ppg for block in pipe.events()]), pulse(T), atol=1e-4)
    assert "given by name" in find_records(path.parent)[1][0][1]


@pytest.mark.parametrize("row", ["12:00:{t:06.3f} -> {}", "IR={}, red=1 200"])
@pytest.mark.parametrize(("level", "blank"), [(950, " "), (100_000, " "), (100_500, "\u202f")])
def test_blanks_that_group_thousands_in_a_serial_log(tmp_path, load, pulse, row, level, blank):
    counts = (level + 150 * pulse(T)).astype(int)
    lines = [row.format(f"{count:,}".replace(",", blank), t=t) for t, count in zip(T, counts, strict=True)]
    (tmp_path / "a.log").write_text("\n".join(lines), encoding="utf-8")
    np.testing.assert_array_equal(load(tmp_path / "a.log", fs=100, ppg_polarity="upright")[1]["ppg"], counts)


def test_blanks_between_columns_stay_so_and_a_line_of_another_width_is_missing():
    layout = serial_layout(["12:00:00.000 -> 905 995"] * 20 + ["12:00:00.000 -> 905"], lambda label: False)
    assert layout.cells("12:00:01.000 -> 906 996")[1:] == ["906", "996"]
    assert layout.cells("12:00:01.000 -> 996")[1:] == ["nan", "nan"]


def test_a_garbled_line_keeps_its_place_and_a_message_takes_none(saved, load):
    path = saved("", "IR={ppg:.4f}")
    lines = path.read_text().split("\n")
    lines[700:701] = ["I#0.5", "Sensor 2 is ready"]
    path.write_text("\n".join(lines))
    ppg = load(path, fs=100)[1]["ppg"]
    assert (len(ppg), np.flatnonzero(np.isnan(ppg)).tolist()) == (len(T), [700])


@pytest.mark.slow
@settings(max_examples=50, derandomize=True, deadline=None, database=None)
@given(st.lists(st.text("ir:=[]1.,- >", max_size=12), max_size=5))
def test_any_serial_line_gives_a_cell_for_each_heading_or_none(lines):
    layout = serial_layout([*lines, *["red:1,ir:2"] * 12], lambda label: label == "ir")
    assert layout.headings == ["red", "ir"]
    for cells in filter(None, map(layout.cells, lines)):
        assert np.array(cells, float).shape == (2,)


@pytest.mark.parametrize(
    ("heading", "unit"),
    [("S_1A2B_Timestamp_Unix_CAL ms", 1e-3), ("H_time", None), ("seconds_elapsed", 1), ("t_s", 1), ("s", 1)],
)
def test_a_devices_name_is_no_unit(heading, unit):
    assert unit_seconds(heading) == unit


def test_stamps_in_the_wrong_unit_are_refused_even_with_a_rate(saved, load):
    with pytest.raises(InputError, match="10 s between samples"):
        load(saved("time_s,ppg\n", "{ms:.0f},{ppg:.4f}"), fs=100)


def test_a_timer_without_a_unit_says_what_milliseconds_would_mean(saved, load):
    with pytest.raises(InputError, match="milliseconds, the rate is 100 Hz: pass --fs 100"):
        load(saved("timer,hr\n", "{ms:.1f},{ppg:.4f}"))


def test_a_beat_interval_is_not_offered_as_the_ppg(saved, load):
    assert load(saved("t,PPG_A13,PPG_IBI\n", "{t},{ppg:.4f},-1"))[0].channels["ppg"] == "PPG_A13"


@pytest.mark.parametrize("name", ["UAP", "FAP", "BAP", "SNUADC/FEM"])
def test_an_arterial_line_named_by_its_site(saved, load, name):
    assert load(saved(f"t,ppg,CVP,{name}\n", "{t},{ppg:.4f},50,9{kpa:.0f}e-1"))[0].channels["abp"] == name


@pytest.mark.parametrize("fs", [None, 100])
def test_a_vitaldb_track_has_three_stamps(saved, load, fs):
    path = saved("Time,SNUADC/PLETH\n0,1\n0.01,1\n", ",{ppg:.4f}")
    text = path.read_text()
    path.write_text(text + "14.02,1\n")
    recording, got = load(path, fs=fs)
    assert (recording.fs, len(got["ppg"])) == (100, 1403)
    path.write_text(text + "60,1\n")
    with pytest.raises(InputError, match="ends at 60"):
        load(path, fs=fs)


@pytest.mark.parametrize(
    ("code", "dtype", "marker"), [(5, "<i2", -32768), (6, "<u2", 65535), (1, "<f4", 2**32)]
)
def test_a_vital_files_gap_marker_is_no_sample(tmp_path, load, pulse, code, dtype, marker):
    values = (1000 + 100 * pulse(T)).astype(dtype)
    values[300:400] = marker
    track = struct.pack("<HBBI5sI12xfddBI", 1, 1, code, 5, b"PLETH", 0, 100, 1, 0, 0, 0)
    data = struct.pack("<HdHI", 10, 1.6e9, 1, len(T)) + values.tobytes()
    packets = b"".join(struct.pack("<BI", kind, len(body)) + body for kind, body in enumerate((track, data)))
    (tmp_path / "a.vital").write_bytes(gzip.compress(b"VITA" + struct.pack("<IH10x", 3, 10) + packets))
    assert np.flatnonzero(np.isnan(load(tmp_path / "a.vital")[1]["ppg"])).tolist() == list(range(300, 400))


@pytest.mark.parametrize(
    ("names", "frames", "message"), [(5, 10, "lists 5 signals"), (3, 10, "size of 4"), (5, 11, "holds 8 of")]
)
def test_numerics_whose_header_does_not_fit_their_file_are_refused(tmp_path, names, frames, message):
    np.tile(np.array([70, 150, 90, 110], "<i2"), 10).tofile(tmp_path / "n.dat")
    signals = [f"n.dat 16 1/mmHg 16 0 0 0 0 {name}" for name in ("HR", "NBPSys", "NBPDias", "NBPMean", "PVC")]
    (tmp_path / "n.hea").write_text("\n".join([f"n {names} 1 {frames}", *signals[:names]]))
    with pytest.raises(InputError, match=message):
        read_cuff_numerics(tmp_path / "n.hea")
