"""`--minutes`. The wfdb package writes what is served, and reads what is fetched."""

import shutil
from datetime import datetime, timedelta

import numpy as np
import pytest
import wfdb

from data_prep.download import client
from data_prep.prepare.pipeline import Job, prepare
from data_prep.readers import find_records, open_recording, read_record
from data_prep.simulate import write_cohort

MATCHED = "/files/mimic3wdb-matched/1.0/"
HOME, RECORD = "p00/p000001", "p000001-2150-02-01-23-50"
START = datetime(2150, 2, 1, 23, 50)  # so that pieces fall on the next day
MINUTE = 60 * 125
PAIRED = ("II", "PLETH", "ABP")  # an odd number, so that format 212's pairs straddle frames


def serve(site, folder):
    for path in folder.rglob("*.*"):
        site.files[MATCHED + path.relative_to(folder).as_posix()] = path.read_bytes()
    masters = sorted(path.relative_to(folder).with_suffix("").as_posix() for path in folder.rglob("p*-*.hea"))
    site.files[f"{MATCHED}RECORDS-waveforms"] = "\n".join(masters).encode()


def write_record(folder, segments, fmt="16", spoil=lambda samples: None):
    """`segments` are the signals and frames of each; no signals is a gap. Returns the record's path."""
    home = folder / HOME
    home.mkdir(parents=True)
    lines = ["3000001_layout 0"]
    for number, (names, frames) in enumerate(segments, 1):
        name = f"3000001_{number:04d}" if names else "~"
        lines.append(f"{name} {frames}")
        if names:
            samples = np.random.default_rng(number).integers(-100, 100, (frames, len(names)))
            spoil(samples)
            each = {"units": "mmHg", "fmt": fmt, "adc_gain": 1 + number / 4, "baseline": -100}
            facts = {key: [value] * len(names) for key, value in each.items()}
            wfdb.wrsamp(name, 125, sig_name=list(names), d_signal=samples, write_dir=str(home), **facts)
    layout = [f"~ 0 1/mmHg 8 0 0 0 0 {name}" for name in PAIRED]
    (home / "3000001_layout.hea").write_text("\n".join(["3000001_layout 3 125 0", *layout]))
    title = f"{RECORD}/{len(lines)} 3 125 {sum(frames for _, frames in segments)} {START:%H:%M:%S %d/%m/%Y}"
    (home / f"{RECORD}.hea").write_text("\n".join([title, *lines, "# Location: micu"]))
    return home / RECORD


@pytest.fixture
def site(empty_site, tmp_path):
    """One subject with one paired segment of 20 minutes."""
    write_record(tmp_path / "served", [(PAIRED, 20 * MINUTE)])
    serve(empty_site, tmp_path / "served")
    return empty_site


def pieces_in(out):
    """The start and length of each, in minutes, by the master header."""
    master = wfdb.rdheader(str(out / HOME / RECORD))
    starts = np.cumsum([0, *master.seg_len])
    segments = zip(master.seg_name, starts, master.seg_len, strict=False)
    return [(start / MINUTE, frames / MINUTE) for name, start, frames in segments if frames and name != "~"]


def contents(out):
    return {path.name: path.read_bytes() for path in (out / HOME).iterdir()}


@pytest.mark.slow
@pytest.mark.parametrize("fmt", ["80", "16", "212"])
def test_pieces_are_valid_wfdb_with_true_samples_times_and_subject(empty_site, tmp_path, fmt):
    segments = [(("II",), 4), (PAIRED, 4 * MINUTE + 1), ((), 7 * MINUTE), (PAIRED[::-1], 5 * MINUTE + 3)]
    source = wfdb.rdrecord(str(write_record(tmp_path / "served", segments, fmt)))
    serve(empty_site, tmp_path / "served")
    assert empty_site.download(tmp_path / "out", "--minutes", 4) == 0

    fetched = wfdb.rdrecord(str(tmp_path / "out" / HOME / RECORD), channel_names=list(PAIRED))
    held = np.flatnonzero(np.isfinite(fetched.p_signal[:, 0]))
    assert (len(held), fetched.base_datetime) == (4 * MINUTE, START)
    np.testing.assert_array_equal(fetched.p_signal[held], source.p_signal[held])
    assert "Location: micu" in fetched.comments

    headers = list((tmp_path / "out").rglob("3000001_*.hea"))
    assert len(headers) == 4
    for header in headers:
        piece = wfdb.rdrecord(str(header.with_suffix("")), physical=False)
        assert [value % 2**16 for value in piece.checksum] == piece.calc_checksum()
        assert piece.init_value == piece.d_signal[0].tolist()
        first = (piece.base_datetime - START) // timedelta(milliseconds=8)
        abp = piece.dac()[:, piece.sig_name.index("ABP")]
        np.testing.assert_array_equal(abp, source.p_signal[first : first + MINUTE, 2])
        assert open_recording(header).subject == "p000001"

    (record,), skipped = find_records(tmp_path / "out")
    recording = read_record(record)
    assert (recording.subject, recording.id_space, skipped) == ("p000001", "mimic3", [])
    assert [round(block.start_s * 125) for block in recording.blocks()] == held[::MINUTE].tolist()


def test_pieces_are_spread_and_nothing_else_is_fetched(empty_site, tmp_path):
    segments = [(PAIRED, 100), (PAIRED[:2], 20 * MINUTE - 100), (PAIRED, 40 * MINUTE), (PAIRED, 100)]
    write_record(tmp_path / "served", segments, "80")
    serve(empty_site, tmp_path / "served")
    assert empty_site.download(tmp_path / "out", "--minutes", 4) == 0
    starts = np.array([start for start, _ in pieces_in(tmp_path / "out")])
    assert len(starts) == 4 and np.diff(starts).min() >= 4 and np.ptp(starts) >= 20
    assert sum(count for path, count in empty_site.sent.items() if path.endswith(".dat")) == 4 * MINUTE * 3
    assert not {"3000001_0001.hea", "3000001_0004.hea"} & set(empty_site.asked_for(".hea"))


@pytest.mark.parametrize(
    ("flags", "lengths"),
    [
        ([0.5], [0.5]),
        ([2.5], [1.25] * 2),
        ([12], [3] * 4),
        ([12, "--piece-minutes", 6], [6] * 2),
        ([14, "--piece-minutes", 6], [7] * 2),
        ([30, "--piece-minutes", 15], [15]),
        ([35], [5] * 4),
        ([27], [2, 4.5, 4.5, 4.5, 4.5]),
    ],
    ids=str,
)
def test_lengths_of_pieces(site, tmp_path, capsys, flags, lengths):
    assert site.download(tmp_path / "out", "--minutes", *flags) == 0
    assert [length for _, length in pieces_in(tmp_path / "out")] == pytest.approx(lengths, abs=0.001)
    assert ("less than" in capsys.readouterr().out) == (sum(lengths) < flags[0])


@pytest.mark.parametrize(("column", "value"), [(1, 7), (2, 7), (1, -128), (2, -128)])
def test_dead_signal_is_passed_over_cheaply_and_only_once(empty_site, tmp_path, capsys, column, value):
    def spoil(samples):
        samples[: 11 * MINUTE, column] = value
        samples[int(17.5 * MINUTE) : 18 * MINUTE, column] = value  # after a good opening

    write_record(tmp_path / "served", [(PAIRED, 20 * MINUTE)], "80", spoil)
    serve(empty_site, tmp_path / "served")
    assert empty_site.download(tmp_path / "out", "--minutes", 9, "--piece-minutes", 1) == 0
    assert [start for start, _ in pieces_in(tmp_path / "out")] == [11, 12, 13, 14, 15, 16, 18, 19]
    assert "12 flat or invalid pieces" in capsys.readouterr().out
    assert empty_site.sent[f"{MATCHED}{HOME}/3000001_0001.dat"] == 3 * (9 * MINUTE + 11 * 12 * 125)
    empty_site.requests.clear()
    assert empty_site.download(tmp_path / "out", "--minutes", 9, "--piece-minutes", 1) == 0
    assert empty_site.asked_for("") == ["RECORDS-waveforms"]


def test_a_subject_with_only_dead_signal_leaves_nothing(empty_site, tmp_path, capsys):
    write_record(tmp_path / "served", [(PAIRED, 5 * MINUTE)], spoil=lambda samples: samples.fill(0))
    serve(empty_site, tmp_path / "served")
    assert empty_site.download(tmp_path / "out", "--minutes", 2) == 2
    assert "All 5 pieces that came were flat or invalid" in capsys.readouterr().err
    assert not (tmp_path / "out" / HOME).exists()


def test_a_server_that_ignores_ranges_gives_the_same_pieces(site, tmp_path, capsys):
    site.download(tmp_path / "ranged", "--minutes", 4)
    site.takes_ranges = False
    assert site.download(tmp_path / "out", "--minutes", 4) == 0
    assert contents(tmp_path / "out") == contents(tmp_path / "ranged")
    assert [name for name, asked in site.requests if name.endswith(".dat") and not asked] == [
        f"{MATCHED}{HOME}/3000001_0001.dat"
    ]
    assert "ignored range requests" in capsys.readouterr().err
    assert [path.name for path in (tmp_path / "out/.download").iterdir()] == ["memory.jsonl"]


@pytest.mark.parametrize("faults", [["cut"] * 20, [429, 503, "short", "cut"], ["cut", "no ranges"]], ids=str)
def test_passing_faults_change_nothing(site, tmp_path, faults):
    site.download(tmp_path / "calm", "--minutes", 2)
    site.faults[f"{MATCHED}{HOME}/3000001_0001.dat"] = list(faults)
    assert site.download(tmp_path / "out", "--minutes", 2) == 0
    assert contents(tmp_path / "out") == contents(tmp_path / "calm")


def test_an_interrupted_run_goes_on_from_its_last_byte(site, tmp_path, monkeypatch):
    site.download(tmp_path / "calm", "--minutes", 3)
    site.sent.clear()
    real_fill, fills = client.Client.fill, []

    def fill_until_interrupted(*arguments):
        fills.append(None)
        if len(fills) > 3:  # one piece, and the opening of the next
            raise KeyboardInterrupt
        real_fill(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(client.Client, "fill", fill_until_interrupted)
        assert site.download(tmp_path / "out", "--minutes", 3, "--connections", 1) == 130
    assert site.download(tmp_path / "out", "--minutes", 3) == 0
    assert contents(tmp_path / "out") == contents(tmp_path / "calm")
    assert site.sent[f"{MATCHED}{HOME}/3000001_0001.dat"] <= 4 * MINUTE * 6


def test_raising_the_minutes_adds_pieces_and_a_lost_one_returns(site, tmp_path):
    out = tmp_path / "out"
    site.download(out, "--minutes", 4)
    first = pieces_in(out)
    next(out.rglob("*.dat")).unlink()
    site.download(out, "--minutes", 4)
    assert pieces_in(out) == first and len(list(out.rglob("*.dat"))) == 4
    site.download(out, "--minutes", 10)
    site.download(out, "--minutes", 2)
    assert set(first) < set(pieces_in(out))
    assert np.isfinite(wfdb.rdrecord(str(out / HOME / RECORD)).p_signal[:, 0]).sum() == 10 * MINUTE


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (["--hours", 0.01], ["--minutes", 2]),
        (["--minutes", 2], ["--hours", 0.01]),
        (["--minutes", 2], ["--minutes", 10, "--piece-minutes", 5]),
    ],
    ids=str,
)
def test_a_record_fetched_in_another_way_is_left_alone(site, tmp_path, capsys, first, second):
    site.download(tmp_path / "out", *first)
    before = contents(tmp_path / "out")
    assert site.download(tmp_path / "out", *second) == 2
    assert "another --out" in capsys.readouterr().err
    assert contents(tmp_path / "out") == before


@pytest.mark.parametrize("takes_ranges", [True, False])
def test_a_signal_file_that_is_cut_short_is_listed_once(site, tmp_path, capsys, takes_ranges):
    site.takes_ranges = takes_ranges
    site.files[f"{MATCHED}{HOME}/3000001_0001.dat"] = b"\1\2" * 500
    assert site.download(tmp_path / "out", "--minutes", 4) == 2
    assert capsys.readouterr().err.count("shorter than its header says") == 1


def test_dry_run_gives_size_and_time_and_spares_the_headers(site, tmp_path, capsys):
    assert site.download(tmp_path / "out", "--minutes", 20, "--connections", 2, "--dry-run") == 0
    said = capsys.readouterr().out
    assert "900 kB would be fetched" in said and "at 45 kB/s" in said and "Expected time: about 1" in said
    assert not site.asked_for(".dat")
    site.requests.clear()
    site.download(tmp_path / "out", "--minutes", 20)
    assert not site.asked_for(".hea")


@pytest.mark.slow
def test_prepare_finds_the_true_pressures_at_the_true_times(empty_site, tmp_path):
    truth = write_cohort(tmp_path / "served", subjects=3, minutes=12)
    serve(empty_site, tmp_path / "served")
    assert empty_site.download(tmp_path / "out", "--minutes", 4) == 0
    dataset = prepare(Job([tmp_path / "out"], all_test=True), tmp_path / "dataset").dataset
    windows = dataset.windows().query("reason == ''")
    assert dataset.simulated and dataset.records["times_known"].all()
    assert set(windows["subject"]) == {"p000001", "p000002", "p000003"}
    assert windows["record"].nunique() == 4  # the third subject's pieces come from both of their records
    errors = []
    for window in windows.itertuples():
        beats = truth[window.record.rpartition("/")[2]].beats
        inside = (beats.ppg_foot_s > window.start_s) & (beats.ppg_peak_s < window.start_s + 8.192)
        errors.append(window.sbp - beats.sbp[inside].mean())
    assert len(errors) > 50 and np.abs(errors).mean() < 0.6


def test_real_segments_give_pieces_that_wfdb_reads(empty_site, tmp_path, real_data):
    home = shutil.copytree(real_data / "formats/mimic3-segments", tmp_path / "served" / HOME)
    home.chmod(0o755)
    master = f"{RECORD}/2 7 125 33875 14:50:36.896 01/02/2150\n3000714_0002 12500\n3000714_0003 21375\n"
    (home / f"{RECORD}.hea").write_text(master)
    serve(empty_site, tmp_path / "served")
    assert empty_site.download(tmp_path / "out", "--minutes", 3) == 0
    source = np.vstack([wfdb.rdrecord(str(home / f"3000714_000{number}")).p_signal for number in (2, 3)])
    fetched = wfdb.rdrecord(str(tmp_path / "out" / HOME / RECORD)).p_signal
    held = np.flatnonzero(np.isfinite(fetched[:, -1]))
    assert len(held) == 3 * MINUTE
    np.testing.assert_array_equal(fetched[held], source[held])


def test_pieces_of_the_unmatched_database_keep_their_record_and_its_numerics(empty_site, tmp_path):
    folder = "/files/mimic3wdb/1.0/30/3000001"
    for path in write_record(tmp_path / "served", [(PAIRED, 5 * MINUTE)]).parent.iterdir():
        content = path.read_bytes().replace(b" 01/02/2150", b"")  # that database gives no dates
        empty_site.files[f"{folder}/{path.name.replace(RECORD, '3000001')}"] = content
    empty_site.files[f"{folder}/3000001n.hea"] = b"3000001n 1 1 2\n3000001n.dat 16 1/mmHg 16 0 0 0 0 NBPSys\n"
    empty_site.files[f"{folder}/3000001n.dat"] = b"\x78\0\x79\0"
    empty_site.files["/files/mimic3wdb/1.0/RECORDS-adults"] = b"30/3000001/\n"
    assert empty_site.download(tmp_path / "out", "--minutes", 2, "--numerics", database="mimic3") == 0
    record = tmp_path / "out/30/3000001/3000001"
    assert (wfdb.rdheader(str(record)).base_time, wfdb.rdheader(str(record)).base_date) == (
        START.time(),
        None,
    )
    assert open_recording(record).id_space == "mimic3-unmatched"
    assert wfdb.rdrecord(f"{record}n").p_signal.ravel().tolist() == [120, 121]
