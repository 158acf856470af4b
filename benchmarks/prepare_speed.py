"""`prepare` on simulated format-16 records: against reading, on two workers, at scale, and its memory."""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import wfdb

from data_prep.prepare.pipeline import Job, prepare
from data_prep.simulate import simulate_record, write_segment

Clock = Callable[[], float]


def write_records(folder: Path, count: int, minutes: int) -> Path:
    """A folder for each subject. The first record is simulated; the others are links to its signal file."""
    record = simulate_record(0, minutes * 60, lag_drift_s=0.1, artefacts=0.1)
    for number in range(count):
        subject = folder / f"s{number:04d}"
        subject.mkdir(parents=True)
        if number == 0:
            write_segment(subject, "r", {"II": record.ecg, "PLETH": record.ppg, "ABP": record.abp})
        for name in ("r.hea", "r.dat") if number else ():
            os.link(folder / "s0000" / name, subject / name)
    return folder


def write_14_days(folder: Path) -> Path:
    subject = write_records(folder, 1, 60) / "s0000"
    hour = (subject / "r.dat").read_bytes()
    with (subject / "r.dat").open("ab") as file:
        for _ in range(14 * 24 - 1):
            file.write(hour)
    header = (subject / "r.hea").read_text()
    (subject / "r.hea").write_text(header.replace(f" {3600 * 125}", f" {14 * 24 * 3600 * 125}", 1))
    return folder


def seconds(work: Callable[[], object], clock: Clock) -> float:
    began = clock()
    work()
    return clock() - began


def reading_s(source: Path) -> float:
    """In processor time, as all figures of one process are, so that other work does not disturb them."""
    records = [str(header.with_suffix("")) for header in source.rglob("*.hea")]
    return sum(seconds(partial(wfdb.rdrecord, record), time.process_time) for record in records)


def preparing_s(source: Path, workers: int = 1, clock: Clock = time.process_time) -> float:
    out = source.with_name("dataset")
    taken = seconds(partial(prepare, Job([source], all_test=True), out, workers), clock)
    shutil.rmtree(out)
    return taken


def best(*measures: Callable[[], float]) -> list[float]:
    """Taken in turn, so that a busy moment does not favour one of them."""
    rounds = [[measure() for measure in measures] for _ in range(3)]
    return [min(times) for times in zip(*rounds, strict=True)]


def peak_gb(source: Path) -> float:
    out = source.with_name("dataset")
    command = ["-m", "bp_unet", "prepare", str(source), "--out", str(out), "--all-test", "--workers", "1"]
    subprocess.run([sys.executable, *command], check=True, stdout=subprocess.DEVNULL)
    shutil.rmtree(out)
    return (
        resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
        * (1 if sys.platform == "darwin" else 1024)
        / 1e9
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        print(f"peak memory on a 14-day record: {peak_gb(write_14_days(folder / 'stay')):.2f} GB (under 1)")
        shutil.rmtree(folder / "stay")

        long, few = write_records(folder / "long", 20, 120), write_records(folder / "few", 2, 120)
        short = write_records(folder / "short", 100, 5)
        read, one, one_wall, two_wall, tenth = best(
            partial(reading_s, long),
            partial(preparing_s, long),
            partial(preparing_s, long, 1, time.perf_counter),
            partial(preparing_s, long, 2, time.perf_counter),
            # Ten in a row: the best of three short runs would catch a quiet moment that a long one cannot.
            lambda: sum(preparing_s(few) for _ in range(10)) / 10,
        )
        read_short, one_short = best(partial(reading_s, short), partial(preparing_s, short))
    print(f"one worker: {40 / one:.0f} hours of signal a second")
    print(f"one worker / wfdb.rdrecord, 2-hour records: {one / read:.2f} (the aim is 3)")
    print(f"one worker / wfdb.rdrecord, 5-minute records: {one_short / read_short:.2f}")
    print(f"two workers, speed-up: {one_wall / two_wall:.2f} (at least 1.7)")
    print(f"ten times the records, time: {one / tenth:.2f} (at most 11)")


if __name__ == "__main__":
    main()
