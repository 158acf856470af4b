"""Calibration from real earlier readings: an arterial cohort, reduced to what a cuff would have given.

    python benchmarks/timed_readings.py RECORDINGS [--every MINUTES] [--model MODEL]

Each record's ABP is replaced by one reading every few minutes: the SBP and DBP of the window at that moment,
in whole mmHg. The recordings are prepared again with only those as labels, and the test subjects are scored.
The readings come from an arterial line, so they are better than a real cuff's.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import bp_unet


def timed_readings(data, every_s):
    """A table of labels. A moment whose window was rejected gives no reading, as when a cuff fails."""
    windows = data.windows[data.windows["reason"] == ""]
    half_s = data.window_samples / data.fs / 2
    middle_s = windows["start_s"] + half_s
    moment_s = (middle_s / every_s).round() * every_s
    readings = windows.assign(time_s=middle_s)[(middle_s - moment_s).abs() < half_s]
    return readings[["subject", "record", "time_s", "sbp", "dbp"]].round({"sbp": 0, "dbp": 0})


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("recordings", help="a folder of recordings with PPG and ABP")
    parser.add_argument("--every", type=float, default=5, metavar="MINUTES")
    parser.add_argument("--model", default="pretrained")
    args = parser.parse_args()

    with tempfile.TemporaryDirectory() as scratch:
        labels = Path(scratch, "labels.csv")
        arterial = bp_unet.prepare(args.recordings, Path(scratch, "arterial"), workers=1)
        timed_readings(arterial, 60 * args.every).to_csv(labels, index=False)
        warnings.filterwarnings("ignore", ".*ABP that was not used")  # which is the point here
        reduced = bp_unet.prepare(args.recordings, Path(scratch, "reduced"), labels=labels, workers=1)
        metrics = bp_unet.evaluate(args.model, reduced)

    comparison = next(each for each in metrics["comparisons"] if each["protocol"] == "cuff")
    print(f"{comparison['references']} readings of {comparison['subjects']} subjects\n")
    print("| row | MAE, SBP / DBP | ratio to the held reading |\n|---|--:|--:|")
    for name in comparison["models"]:
        sbp, dbp = (metrics["models"][name][pressure] for pressure in ("sbp", "dbp"))
        maes = f"{sbp['mae']:.1f} / {dbp['mae']:.1f}"
        ratios = f"{sbp['mae_ratio']:.2f} / {dbp['mae_ratio']:.2f}"
        print(f"| {name} | {maes} | {ratios} |")


if __name__ == "__main__":
    main()
