"""From a server to a report with 2,000 simulated subjects; then `prepare` and `evaluate` with 20,000.

Records are laid out as MIMIC-III's, but hold one minute a subject, so this shows how the cost grows with the
number of people and says nothing of accuracy. Each stage is a process of its own, whose CPU time and peak
memory are printed. Last, the leakage guard is tried at both sizes. It needs Linux, and several minutes;
`--subjects 50` is a quick trial.
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from loopback import File, serving

from bp_unet.provenance import describe_training, seen_subjects
from data_prep.dataset.reader import Dataset
from data_prep.simulate import SIMULATED_COMMENT, simulate_record, write_segment

FS = 125
SEGMENT_FRAMES, GAP_FRAMES = 30 * FS, 600 * FS
GROWTH = 10
COPIES = 200  # of each kind, from each cohort
# Each kind of copy: the first of its new ids, how many of the two segments it holds, and its gain.
KINDS_OF_COPY = {
    "whole copies": (700_000, 2, 1.0),
    "copies of half a record": (800_000, 1, 1.0),
    "whole copies rounded anew to about 9 bits": (900_000, 2, 0.37),
}
BRIEF_TRAINING = ["experiment=mimic", "trainer.max_epochs=1", "data.batches_per_epoch=20"]
# VmHWM, because a child's ru_maxrss starts at its parent's.
RUN_AND_REPORT = """
import os, sys
from bp_unet.cli.main import main
status = main(sys.argv[1:])
print(sum(os.times()[:4]), open("/proc/self/status").read().partition("VmHWM:")[2].split()[0])
sys.exit(status)
"""


def write_subject(folder: Path, number: int, person: int, segments: int = 2, gain: float = 1.0) -> str:
    """Write the signal of `person` under the id `number`, and return its line in the listing."""
    record = simulate_record(seed=person, duration_s=2 * SEGMENT_FRAMES / FS)
    signals = {"II": record.ecg, "PLETH": record.ppg, "ABP": record.abp}
    home = folder / f"p{number // 10_000:02d}" / f"p{number:06d}"
    home.mkdir(parents=True)
    stem, name = f"3{number:06d}", f"{home.name}-2100-01-01-08-00"
    layout = [f"~ 0 1/NU 16 0 0 0 0 {signal}" for signal in signals]
    (home / f"{stem}_layout.hea").write_text("\n".join([f"{stem}_layout {len(signals)} {FS} 0", *layout]))
    lines = [f"{stem}_layout 0"]
    for at in range(segments):
        samples = slice(at * SEGMENT_FRAMES, (at + 1) * SEGMENT_FRAMES)
        own = f"{stem}_{at + 1:04d}"
        write_segment(home, own, {signal: values[samples] for signal, values in signals.items()}, gain=gain)
        lines += [f"~ {GAP_FRAMES}", f"{own} {SEGMENT_FRAMES}"]
    frames = segments * (GAP_FRAMES + SEGMENT_FRAMES)
    title = f"{name}/{len(lines)} {len(signals)} {FS} {frames} 08:00:00 01/01/2100"
    (home / f"{name}.hea").write_text("\n".join([title, *lines, SIMULATED_COMMENT]))
    return (home / name).relative_to(folder).as_posix()


def write_database(folder: Path, people: Iterable[int]) -> None:
    listing = [write_subject(folder, person, person) for person in people]
    (folder / "RECORDS-waveforms").write_text("\n".join(listing))


def stage(label: str, *words: object) -> np.ndarray:
    """Run a command, and print and return its CPU seconds and peak megabytes."""
    command = [sys.executable, "-c", RUN_AND_REPORT, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{label} failed:\n{done.stdout}{done.stderr}")
    cpu_s, peak_kb = map(float, done.stdout.splitlines()[-1].split())
    if label:
        print(f"{label}: CPU {cpu_s:.0f} s, peak {peak_kb / 1000:.0f} MB", flush=True)
    return np.array([cpu_s, peak_kb / 1000])


def prepare(label: str, source: Path, out: Path, *more: str) -> np.ndarray:
    return stage(label, "prepare", source, "--out", out, "--cohort", "simulated", "--workers", 1, *more)


def check_guard(folder: Path, own: Dataset, strangers: Dataset) -> None:
    """The guard of a model trained on `own`, against strangers and against copies under new ids."""
    windows = own.windows()
    train, val = windows[windows["split"] == "train"], windows[windows["split"] == "val"]
    provenance = describe_training(own, train, val)
    others = strangers.records["identity"].unique()
    alarms = seen_subjects(provenance, strangers, others)
    known = provenance["train_subjects"] + provenance["val_subjects"]
    size_kb = (len(provenance["identities"]) + len(provenance["fingerprints"])) / 1000
    print(
        f"guard of {known:,} subjects ({size_kb:.0f} kB): {len(alarms)} alarms on {len(others):,} strangers"
    )

    people = [int(subject[1:]) for subject in train.loc[train["reason"] == "", "subject"].unique()[:COPIES]]
    for first, segments, gain in KINDS_OF_COPY.values():
        for number, person in enumerate(people, first):
            write_subject(folder / "copies", number, person, segments, gain)
    prepare("", folder / "copies", folder / "dataset", "--all-test")
    copies = Dataset(folder / "dataset")
    for kind, (first, _, _) in KINDS_OF_COPY.items():
        identities = [f"simulated/p{first + at}" for at in range(len(people))]
        print(f"  {kind} caught: {len(seen_subjects(provenance, copies, identities))} of {len(people)}")


def run(folder: Path, few: int) -> None:
    many = GROWTH * few
    served, fetched, small, large = (folder / name for name in ("served", "fetched", "small", "large"))
    model = folder / "run"

    write_database(served, range(few))
    with serving(lambda name: File.of((served / name).read_bytes())) as server:
        order = ["--out", fetched, "--base-url", server.url, "--minutes", 1, "--piece-minutes", 0.5]
        stage(f"download, {few:,} subjects", "download", "mimic3-matched", *order)
    costs = {"prepare": prepare(f"prepare, {few:,}", fetched, small)}
    stage(f"train, {few:,}, 20 steps", "train", *BRIEF_TRAINING, f"data.path={small}", f"out={model}")
    costs["evaluate"] = stage(f"evaluate, {few:,}", "evaluate", model, "--data", small, "--out", folder / "a")

    write_database(folder / "others", range(few, few + many))
    grown = {"prepare": prepare(f"prepare, {many:,}", folder / "others", large)}
    grown["evaluate"] = stage(
        f"evaluate, {many:,}", "evaluate", model, "--data", large, "--out", folder / "b"
    )
    stage(f"train, {many:,}, 20 steps", "train", *BRIEF_TRAINING, f"data.path={large}", f"out={model}-large")
    for name in costs:
        time, memory = grown[name] / costs[name]
        print(f"{name}, {GROWTH} times the subjects: {time:.1f} times the CPU, {memory:.1f} times the memory")

    check_guard(folder / "guard-small", Dataset(small), Dataset(large))
    check_guard(folder / "guard-large", Dataset(large), Dataset(small))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=2000)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="work in this new folder, and leave it")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        run(args.keep or Path(scratch), args.subjects)


if __name__ == "__main__":
    main()
