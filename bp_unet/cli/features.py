"""`bp-unet features`: a recording's fiducial points and features, a row a heartbeat."""

import argparse
from pathlib import Path

from bp_unet.cli.read_options import add_read_arguments, read_options

EXAMPLE = """\
  bp-unet features demo/ppg.csv --out beats.csv
  bp-unet features p000107-2122-05-14-21-01.hea --ecg II --out beats.csv"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", type=Path, metavar="RECORDING", help="PPG, with ECG for arrival times")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE.csv", help="the table to write")
    parser.add_argument("--overwrite", action="store_true", help="replace FILE.csv if it exists")
    add_read_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from bp_unet.classic.recording_features import recording_features
    from bp_unet.cli.terminal import progress_bar, say, warn
    from data_prep.atomic import claimed
    from data_prep.errors import InputError
    from data_prep.readers import open_recording
    from data_prep.text.writing import write_csv

    recording = open_recording(args.recording, read_options(args), roles=("ppg", "ecg"))
    if args.out.exists() and any(
        path.exists() and args.out.samefile(path) for path in (args.recording, recording.path)
    ):
        raise InputError(f"{args.out} is the recording itself. Choose another --out.")
    with claimed(args.out, args.overwrite), progress_bar("finding beats") as report:
        table = recording_features(recording, report)
        write_csv(table.round(5), args.out)

    for note in recording.notes:
        warn(note)
    simulated = " (simulated)" if recording.simulated else ""
    say(f"{recording.name}{simulated}: {len(table):,} beats, of which {table['ok'].sum():,} pass the checks.")
    for reason, count in table.loc[~table["ok"], "reason"].value_counts().items():
        say(f"  {reason}: {count:,}")
    if "ecg" in recording.channels:
        say(f"{table['r_at_s'].notna().sum():,} have their R peak in {recording.channels['ecg']}.")
    else:
        say("There is no ECG, so its columns and the arrival times are empty.")
    say(f"Wrote {args.out}. Research software, not a medical device.")
