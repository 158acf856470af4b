"""How many times faster than real time the per-beat features are extracted, on one core.

The input is simulated. Run: python benchmarks/feature_speed.py
"""

import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = "1"

from bp_unet.classic.recording_features import recording_features
from data_prep.readers import open_recording
from data_prep.simulate import simulate_record, write_segment
from data_prep.text.writing import write_csv

DURATION_S = 7200
TARGET = 1000


def times_real_time(work: Callable[[], object]) -> float:
    """The best of three, by processor time."""
    seconds = []
    for _ in range(3):
        started = time.process_time()
        work()
        seconds.append(time.process_time() - started)
    return DURATION_S / min(seconds)


def main() -> None:
    record = simulate_record(0, DURATION_S, lag_s=1.0, artefacts=0.3)
    with tempfile.TemporaryDirectory() as scratch:
        header = write_segment(Path(scratch), "record", {"PLETH": record.ppg, "II": record.ecg})
        recording = open_recording(header, roles=("ppg", "ecg"))
        table = recording_features(recording)
        print(f"{DURATION_S / 3600:g} h of simulated PPG and ECG: {len(table):,} beats")
        cases: dict[str, Callable[[], object]] = {
            "record to table": lambda: recording_features(recording),
            "record to CSV": lambda: write_csv(
                recording_features(recording).round(5), Path(scratch, "a.csv")
            ),
        }
        for name, work in cases.items():
            speed = times_real_time(work)
            verdict = "met" if speed >= TARGET else "MISSED"
            print(f"{name:<16}{speed:>7,.0f} times real time (target {TARGET:,} or more: {verdict})")


if __name__ == "__main__":
    main()
