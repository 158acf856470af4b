"""The monitor in C against Python on real recordings: the figures of docs/firmware.md.

bp-unet export pretrained --out model.onnx --c firmware && make -C firmware replay
python benchmarks/monitor_agreement.py firmware/replay FOLDER [OPTION OF REPLAY]

FOLDER is laid out as BP_UNET_TEST_DATA: vitaldb/, running/ and formats/heartpy/.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import bp_unet
from bp_unet.deploy.monitor.agreement import compare
from bp_unet.deploy.monitor.replay import Trial
from data_prep.cuff import reading_fault
from data_prep.signals.pressure import window_pressures

VITALDB_RECORDS = 3  # whole operations, the first of the test split
CUFF_EVERY_S, FIRST_CUFF_S, CUFF_S = 900, 120, 8


def with_cuff(path: Path) -> Trial:
    """Readings are taken from the arterial line."""
    recording = bp_unet.read(path)
    fs, readings = recording.fs, []
    for time_s in range(FIRST_CUFF_S, int(len(recording.ppg) / fs), CUFF_EVERY_S):
        sbp, dbp, *_ = window_pressures(
            recording.abp[round((time_s - CUFF_S) * fs) : round(time_s * fs)], fs
        )[0]
        if not reading_fault(sbp, dbp):
            readings.append((time_s, round(sbp), round(dbp)))
    return Trial(recording.ppg, fs, readings)


def trials(folder: Path) -> dict[str, list[Trial]]:
    subjects = pd.read_csv(folder / "vitaldb/splits.csv").query("split == 'test'").subject[:VITALDB_RECORDS]
    running = [np.load(path) for path in sorted(folder.glob("running/*.npz"))]
    heartpy = bp_unet.read(folder / "formats/heartpy/data3.csv")
    return {
        "VitalDB": [with_cuff(folder / "vitaldb" / str(subject)) for subject in subjects],
        "HeartPy": [
            Trial(heartpy.ppg, heartpy.fs),
            Trial(np.loadtxt(folder / "formats/heartpy/data.csv"), 100),
        ],
        "TROIKA": [Trial(data["ppg"], float(data["fs"])) for data in running],
        "TROIKA with acc": [Trial(data["ppg"], float(data["fs"]), acc=data["acc"]) for data in running],
    }


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    program, folder, *options = sys.argv[1:]
    predictor = bp_unet.load()
    for name, recordings in trials(Path(folder)).items():
        print(f"{name}: {compare(Path(program).resolve(), predictor, recordings, *options)}")
