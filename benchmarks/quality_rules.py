"""What `pretrained` answers and refuses on real recordings: the figures of docs/quality.md.

python benchmarks/quality_rules.py FOLDER

FOLDER is laid out as BP_UNET_TEST_DATA: uci/, ppgbp/, running/ and formats/. An absent one is skipped.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

import bp_unet

UCI_RECORDS_A_SUBJECT = 3
# Model-labelled from plots of the windows of HeartPy's data3.csv: those with a step, a dropout, a burst, or
# a beat that is out of shape. All others, and all of data.csv, count as clean.
HEARTPY_SPOILT = (20, 21, 22, 25, 27, 29, 30, 31, 38, 39, 40, 41, 43, 50)
HEARTPY_SPOILT += (53, 57, 58, 59, 60, 64, 65, 69, 74, 76, 77, 78, 79, 87)
HEARTPY_WINDOW_S = 7.697
WRONG_BPM = 10
ECG_RATE_STEP_S = 2  # of TROIKA's reference
NOISE_BANDS_HZ = ((0.5, 8), (0.5, 3), (1, 2), (0.1, 1))

predictor = bp_unet.load()


def report(label: str, flags: Iterable[Iterable[bool]]) -> None:
    joined = np.concatenate([list(part) for part in flags])
    print(f"{label:<68}{joined.mean():7.1%} of {len(joined):,}")


def answered(ppg: np.ndarray, fs: float) -> pd.Series:
    """A recording too short for any window counts as one refusal."""
    try:
        return predictor.predict(ppg, fs).table.ok
    except bp_unet.InputError:
        return pd.Series([False])


def band_passed(ppg: np.ndarray, fs: float, order: int, low_hz: float, causal: bool) -> np.ndarray:
    sections = signal.butter(order, [low_hz, 8], "band", fs=fs, output="sos")
    return (signal.sosfilt if causal else signal.sosfiltfilt)(sections, ppg - ppg[0])


def uci(folder: Path) -> None:
    subjects = pd.read_csv(folder / "splits.csv").query("split == 'test'").subject
    paths = [
        path for name in subjects for path in sorted((folder / name).glob("*.hea"))[:UCI_RECORDS_A_SUBJECT]
    ]
    records = [bp_unet.read(path, ppg_polarity="upright") for path in paths]
    report("uci test, answered", (answered(r.ppg, r.fs) for r in records))
    for causal in (False, True):
        for order, low_hz in ((2, 0.5), (2, 0.8), (4, 0.5), (4, 0.8)):
            label = f"  {'causal' if causal else 'zero-phase'} {low_hz}-8 Hz of order {order}"
            report(label, (answered(band_passed(r.ppg, r.fs, order, low_hz, causal), r.fs) for r in records))
    report("  upside down", (answered(-r.ppg, r.fs) for r in records))
    report("  its ECG in place of the PPG", (answered(r.ecg, r.fs) for r in records if r.ecg is not None))


def ppgbp(folder: Path) -> None:
    recordings = (np.array(path.read_text().split(), float) for path in folder.glob("*/*.txt"))
    report("PPG-BP, recordings of 2.1 s answered", ([answered(ppg, 1000).any()] for ppg in recordings))


def heartpy(folder: Path) -> None:
    long = bp_unet.read(folder / "data3.csv")
    table = predictor.predict(long.ppg, long.fs).table
    spoilt = (table.start_s / HEARTPY_WINDOW_S).round().isin(HEARTPY_SPOILT)
    short = answered(np.loadtxt(folder / "data.csv"), 100)
    report("HeartPy, clean windows answered (model-labelled)", [table.ok[~spoilt], short])
    report("  spoilt windows answered", [table.ok[spoilt]])
    print(f"  highest heart rate: {table.hr.max():.0f}")


def running(folder: Path) -> None:
    paths = sorted(folder.glob("*.npz"))
    for name, half in (("used to set thresholds", paths[::2]), ("held out", paths[1::2])):
        for with_acc in (False, True):
            ok, wrong = [], []
            for path in half:
                data, ecg_bpm = np.load(path), np.loadtxt(path.with_suffix(".bpm"))
                acc = data["acc"] if with_acc else None
                table = predictor.predict(data["ppg"], float(data["fs"]), acc=acc).table
                true_bpm = np.interp(table.start_s / ECG_RATE_STEP_S, np.arange(len(ecg_bpm)), ecg_bpm)
                ok.append(table.ok)
                wrong.append((table.hr - true_bpm).abs() > WRONG_BPM)
            report(f"TROIKA, {name}, {'with acc' if with_acc else 'PPG alone'}: answered", ok)
            report(f"  answered with a rate over {WRONG_BPM} a minute wrong", wrong)


def respiration(folder: Path) -> None:
    table = pd.read_csv(next(folder.glob("*_Signals.csv")), skipinitialspace=True)
    report("respiration in place of the PPG, answered", [answered(table.RESP.to_numpy(), 125)])


def noise() -> None:
    white = np.random.default_rng(0).normal(size=125 * 1000)
    sections = (signal.butter(3, band, "band", fs=125, output="sos") for band in NOISE_BANDS_HZ)
    kinds = [white, white.cumsum(), *(signal.sosfilt(band, white) for band in sections)]
    report("simulated noise of six colours, answered", (answered(kind, 125) for kind in kinds))
    broken = np.where(np.arange(len(white)) % 264 == 263, np.nan, 0)
    tables = (predictor.predict(kind + broken, 125).table for kind in kinds)
    report("  in blocks of 2.1 s", (table.ok[table.reason != "ppg_missing"] for table in tables))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    parts = {"uci": uci, "ppgbp": ppgbp, "formats/heartpy": heartpy, "running": running}
    for name, measure in (parts | {"formats/bidmc": respiration}).items():
        if (folder := Path(sys.argv[1]) / name).is_dir():
            measure(folder)
        else:
            print(f"{folder} is absent")
    noise()
