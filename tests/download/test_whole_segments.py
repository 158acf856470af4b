"""Downloading whole segments, and what any download does when the server or the disk fails."""

import errno
import threading
from pathlib import Path

import numpy as np
import pytest

from data_prep import atomic
from data_prep.download import client
from data_prep.readers import find_records, read_record
from data_prep.readers.wfdb.numerics import read_cuff_numerics

MATCHED = "/files/mimic3wdb-matched/1.0/"
UNMATCHED = "/files/mimic3wdb/1.0/"
FRAMES = 4500  # 0.01 h
PAIRED = "p00/p000001/3000001_0002.dat"


def add_record(files, path, stem, segments):
    folder, _, name = path.rpartition("/")
    line = "{} 16 10/mmHg 16 0 0 0 0 {}\n".format
    every = dict.fromkeys(signal for signals in segments for signal in signals)
    master = f"{name}/{len(segments) + 2} {len(every)} 125 0 10:00:00 01/02/2150\n{stem}_layout 0\n~ 125\n"
    layout = f"{stem}_layout {len(every)} 125 0\n" + "".join(line("~", signal) for signal in every)
    for number, signals in enumerate(segments, 1):
        own = f"{stem}_{number:04d}"
        master += f"{own} {FRAMES}\n"
        header = f"{own} {len(signals)} 125 {FRAMES}\n" + "".join(line(f"{own}.dat", s) for s in signals)
        files[f"{folder}/{own}.hea"] = header.encode()
        files[f"{folder}/{own}.dat"] = np.arange(FRAMES * len(signals), dtype="<i2").tobytes()
    files[f"{path}.hea"], files[f"{folder}/{stem}_layout.hea"] = master.encode(), layout.encode()


@pytest.fixture
def site(empty_site):
    subjects = {
        1: [("II", "PLETH"), ("PLETH", "ABP"), ("ART", "II", "PLETH")],
        2: [("II", "PLETH", "PAP")],
        3: [("PLETH",), ("ABP",)],
        4: [("ABP", "PLETH")],
        5: [("ABP", "PLETH")],
    }
    records = {number: f"p00/p00000{number}/p00000{number}-2150-02-01-10-00" for number in subjects}
    for number, segments in subjects.items():
        add_record(empty_site.files, MATCHED + records[number], f"300000{number}", segments)
    empty_site.files[f"{MATCHED}RECORDS-waveforms"] = "\n".join(records.values()).encode()
    return empty_site


def signal_files(out):
    return sorted(path.name for path in out.rglob("*.dat"))


@pytest.mark.parametrize("under", ["", "/files/", MATCHED])
def test_fetches_only_paired_segments_and_they_read(site, tmp_path, under):
    assert site.download(tmp_path, under=under) == 0
    wanted = ["3000001_0002.dat", "3000001_0003.dat", "3000004_0001.dat", "3000005_0001.dat"]
    assert signal_files(tmp_path) == wanted
    asked = [path.rpartition("/")[2] for path, _ in site.requests]
    assert sorted(name for name in asked if name.endswith(".dat")) == wanted
    assert "3000002_0001.hea" not in asked  # its layout had no ABP
    records, skipped = find_records(tmp_path)
    assert (len(records), skipped) == (3, [])
    first = next(read_record(records[0]).blocks())
    assert first.start_s == 37
    np.testing.assert_allclose(first.abp, np.arange(1, 2 * FRAMES, 2) / 10, rtol=1e-6)


def test_a_second_run_fetches_no_signal_again(site, tmp_path, capsys):
    site.download(tmp_path)
    site.requests.clear()
    assert site.download(tmp_path) == 0
    assert not [path for path, _ in site.requests if path.endswith(".dat")]
    assert "Fetched 0 bytes" in capsys.readouterr().out


def test_dry_run_gives_the_size_and_its_headers_are_not_read_again(site, tmp_path, capsys):
    assert site.download(tmp_path / "out", "--dry-run") == 0
    assert "0.04 h in 4 signal files, 81 kB" in capsys.readouterr().out  # 9 signals of 9,000 bytes
    assert [path.name for path in (tmp_path / "out").iterdir()] == [".download"]
    assert not site.asked_for(".dat")
    with (tmp_path / "out/.download/memory.jsonl").open("a") as memory:
        memory.write('\n["a line that a crash cut sh')
    site.requests.clear()
    assert site.download(tmp_path / "out") == 0
    assert not site.asked_for(".hea")
    assert len(find_records(tmp_path / "out")[0]) == 3


def test_subject_limit_counts_only_subjects_who_gave_data(site, tmp_path):
    del site.files[f"{MATCHED}p00/p000004/3000004_0001.dat"]
    assert site.download(tmp_path, "--subjects", "2") == 0
    assert signal_files(tmp_path) == ["3000001_0002.dat", "3000001_0003.dat", "3000005_0001.dat"]


def test_hour_limit_cuts_within_a_segment_and_can_be_raised(site, tmp_path):
    assert site.download(tmp_path, "--subjects", "1", "--hours", "0.005") == 0
    recording = read_record(find_records(tmp_path)[0][0])
    assert sum(len(block.ppg) for block in recording.blocks()) == 18 * 125
    assert site.download(tmp_path, "--subjects", "1") == 0
    assert (MATCHED + PAIRED, "bytes=9000-") in site.requests
    assert (tmp_path / PAIRED).read_bytes() == site.files[MATCHED + PAIRED]


@pytest.mark.parametrize(
    "faults", [[429, 503, 500], ["cut"] * 12, ["cut", "no ranges"], ["short"], ["cut", 503, "cut"]], ids=str
)
def test_passing_faults_are_overcome(site, tmp_path, capsys, faults):
    site.faults[MATCHED + PAIRED] = list(faults)
    site.faults[MATCHED + PAIRED.replace(".dat", ".hea")] = ["cut", 429]
    site.faults[f"{MATCHED}RECORDS-waveforms"] = [503]
    assert site.download(tmp_path) == 0
    assert (tmp_path / PAIRED).read_bytes() == site.files[MATCHED + PAIRED]
    assert capsys.readouterr().err == ""


def test_waits_grow_and_retry_after_is_obeyed(site, monkeypatch):
    fetcher, waits = client.Client(site.url), []
    monkeypatch.setattr(fetcher.stopped, "wait", waits.append)
    site.files["/a"], site.faults["/a"] = b"x", [503] * 4
    assert fetcher.read("a") == b"x"
    assert waits == sorted(waits) and waits[-1] > 4 * waits[0]
    site.retry_after, site.faults["/a"] = "7", [429]
    fetcher.read("a")
    assert waits[-1] == 7


def test_an_interrupted_file_is_hidden_then_resumed(site, tmp_path, capsys):
    site.faults[MATCHED + PAIRED] = ["cut"] + [503] * client.ATTEMPTS
    assert site.download(tmp_path) == 0
    assert f"skipped {PAIRED}: HTTP 503" in capsys.readouterr().err
    assert not (tmp_path / PAIRED).exists()
    site.requests.clear()
    site.download(tmp_path)
    assert (MATCHED + PAIRED, "bytes=1000-") in site.requests
    assert (tmp_path / PAIRED).read_bytes() == site.files[MATCHED + PAIRED]


@pytest.mark.parametrize(
    ("ending", "content", "why"),
    [
        (".dat", None, "HTTP 404"),
        (".dat", b"\0" * 50, "50 bytes where its header needs 18,000"),
        (".dat", b"<!DOCTYPE html>" + b" " * 20_000, "a web page"),
        (".hea", None, "HTTP 404"),
        (".hea", b"<html>Busy</html>", "not a valid WFDB header"),
    ],
    ids=["no dat", "short", "page", "no header", "bad header"],
)
def test_a_missing_or_malformed_file_is_listed_and_skipped(site, tmp_path, capsys, ending, content, why):
    name = PAIRED.replace(".dat", ending)
    site.files[MATCHED + name] = content
    assert site.download(tmp_path) == 0
    assert f"skipped {name}: {why}" in capsys.readouterr().err
    assert signal_files(tmp_path) == ["3000001_0003.dat", "3000004_0001.dat", "3000005_0001.dat"]


def test_names_from_the_server_stay_inside_the_target(site, tmp_path, capsys):
    site.files[f"{MATCHED}RECORDS-waveforms"] += f"\n../up/x\n{tmp_path}/absolute\na\\..\\b\n".encode()
    header = MATCHED + PAIRED.replace(".dat", ".hea")
    site.files[header] = site.files[header].replace(b"3000001_0002.dat", b"../../../escaped.dat")
    master = f"{MATCHED}p00/p000004/p000004-2150-02-01-10-00.hea"
    site.files[master] = site.files[master].replace(b"3000004_0001", b"../../../escaped")
    assert site.download(tmp_path / "out") == 0
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert capsys.readouterr().err.count("is not a plain") == 5
    assert not [path for path, _ in site.requests if "escaped" in path]


def test_unmatched_database_takes_adults_unless_asked(site, tmp_path, capsys):
    for number in (1, 2):
        add_record(site.files, f"{UNMATCHED}30/300000{number}/300000{number}", number, [("PLETH", "ABP")])
    site.files[f"{UNMATCHED}30/3000003/3000003n.hea"] = b"3000003n 0 1 0\n"
    site.files[f"{UNMATCHED}RECORDS-adults"] = b"30/3000001/\n30/3000003/\n"
    site.files[f"{UNMATCHED}RECORDS"] = b"30/3000001/\n30/3000002/\n30/3000003/\n"
    assert site.download(tmp_path, database="mimic3") == 0
    assert signal_files(tmp_path) == ["1_0001.dat"]
    assert site.download(tmp_path, "--include-neonates", database="mimic3") == 0
    assert signal_files(tmp_path) == ["1_0001.dat", "2_0001.dat"]
    assert capsys.readouterr().err == ""  # a folder of numerics alone is no fault


def test_numerics_come_on_request_and_give_cuff_readings(site, tmp_path):
    name = "p00/p000001/p000001-2150-02-01-10-00n"
    signals = "".join(f"n.dat 16 1/mmHg 16 0 0 0 0 NBP{part}\n" for part in ("Sys", "Dias", "Mean"))
    site.files[f"{MATCHED}{name}.hea"] = f"n 3 1 1\n{signals}".encode()
    site.files[f"{MATCHED}p00/p000001/n.dat"] = np.array([121, 72, 90], "<i2").tobytes()
    site.download(tmp_path)
    assert "n.dat" not in signal_files(tmp_path)
    site.download(tmp_path, "--numerics")
    assert read_cuff_numerics(tmp_path / name)[0].to_numpy().tolist() == [[0, 121, 72, 90]]


def test_a_server_that_fails_everything_ends_the_run(site, tmp_path, capsys):
    listed = [f"p00/p0001{number:02d}/x" for number in range(60)]
    site.files[f"{MATCHED}RECORDS-waveforms"] = "\n".join(listed).encode()
    site.faults.update({f"{MATCHED}{name}.hea": [503] * 99 for name in listed})
    assert site.download(tmp_path) == 2
    assert "stopped answering" in capsys.readouterr().err
    assert len(site.requests) < 30 * client.ATTEMPTS  # half of what trying every subject takes


@pytest.mark.parametrize(
    ("flags", "under", "named"),
    [
        ([], "/elsewhere", "--base-url"),
        (["--hours", "nan"], "", "--hours"),
        (["--subjects", "0"], "", "--subjects"),
        (["--minutes", "inf"], "", "--minutes"),
        (["--minutes", "0.01"], "", "--minutes"),
        (["--minutes", "5", "--hours", "1"], "", "one of them"),
        (["--piece-minutes", "5"], "", "needs --minutes"),
        (["--minutes", "5", "--piece-minutes", "6"], "", "--piece-minutes"),
        (["--minutes", "5", "--piece-minutes", "nan"], "", "--piece-minutes"),
    ],
)
def test_mistakes_name_the_option(site, tmp_path, capsys, flags, under, named):
    assert site.download(tmp_path / "out", *flags, under=under) == 2
    assert named in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_hour_limit_reads_no_header_beyond_it(site, tmp_path):
    site.files[f"{MATCHED}RECORDS-waveforms"] += b"\np00/p000001/p000001-2151-01-01-00-00"
    assert site.download(tmp_path, "--subjects", "1", "--hours", "0.005") == 0
    wanted = ["3000001_0001.hea", "3000001_0002.hea", "3000001_layout.hea", "p000001-2150-02-01-10-00.hea"]
    assert sorted(site.asked_for(".hea")) == wanted


def test_a_seed_draws_the_same_subjects_from_any_order_of_the_listing(site, tmp_path):
    def drawn(seed):
        out = tmp_path / str(len(site.requests))
        site.download(out, "--subjects", "1", "--seed", seed)
        return [folder.name for folder in out.glob("p00/*")]

    draws = [drawn(seed) for seed in range(4)]
    assert {len(subjects) for subjects in draws} == {1}
    assert len({subjects[0] for subjects in draws}) > 1
    listing = f"{MATCHED}RECORDS-waveforms"
    site.files[listing] = b"\n".join(reversed(site.files[listing].split()))
    assert [drawn(seed) for seed in range(4)] == draws


def test_a_slow_subject_holds_up_no_other(site, tmp_path):
    listed = [f"p00/p0001{number:02d}/x" for number in range(20)]
    for record in listed:
        add_record(site.files, MATCHED + record, record[4:11], [("PLETH", "ABP")])
    site.files[f"{MATCHED}RECORDS-waveforms"] = "\n".join(listed).encode()
    last_was_asked, waits = threading.Event(), []

    def hold_the_first_for_the_last(path):
        if path.endswith("p000119_0001.dat"):
            last_was_asked.set()
        elif path.endswith("p000100_0001.dat"):
            waits.append(last_was_asked.wait(20))

    site.on_request = hold_the_first_for_the_last
    assert site.download(tmp_path, "--connections", "2") == 0
    assert waits == [True]
    assert site.connections_opened == 2


def test_a_folder_that_another_command_fills_is_refused(site, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(atomic, "LOCK_WAIT_S", 0)
    statuses = []
    second = threading.Thread(target=lambda: statuses.append(site.download(tmp_path / "out")))
    with atomic.output_lock(tmp_path / "out"):
        second.start()
        second.join()
    assert (statuses, site.requests) == ([2], [])
    assert "Another command is writing" in capsys.readouterr().err


def test_a_full_disk_names_the_folder_and_the_run_resumes(site, tmp_path, capsys, monkeypatch):
    real_open = Path.open

    def open_on_full_disk(path, *arguments, **keywords):
        if path.name.endswith("0003.dat.part"):
            raise OSError(errno.ENOSPC, "No space left on device")
        return real_open(path, *arguments, **keywords)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", open_on_full_disk)
        assert site.download(tmp_path) == 2
    assert f"{tmp_path} could not be written: No space left" in capsys.readouterr().err
    (tmp_path / "p00/p000001/.partial-0123abcd-3000001_0002.hea").write_text("left by a killed run")
    assert site.download(tmp_path) == 0
    assert len(signal_files(tmp_path)) == 4
    assert not list((tmp_path / "p00").rglob(".*"))
