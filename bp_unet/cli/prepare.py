"""`bp-unet prepare`: recordings to a data set."""

import argparse
import re
import warnings
from dataclasses import asdict
from inspect import unwrap
from pathlib import Path
from typing import Any

from bp_unet.cli.dataset_summary import print_dataset
from bp_unet.cli.read_options import add_read_arguments, read_options
from bp_unet.cli.terminal import progress_bar, say
from data_prep.errors import InputError

EXAMPLE = """\
  bp-unet prepare recordings/ --out dataset/
  bp-unet prepare icu/ theatre/ --out dataset/ --splits splits.csv max_windows=2000
  bp-unet prepare wearable/ --out dataset/ --labels labels.csv --people people.csv
  bp-unet prepare Part_1.mat --out dataset/ preset=facchin2022

settings (the first value is the default):
  preset=facchin2022      a published preparation; other settings change it
  filter=none|fir|butter_arpls|wavelet|fft
  repair_peaks=false|true
  align=tracked|window|none
  quality=standard        or a list, such as standard,template, that may also hold equal_samples,
                          pressure_limits, beat_abnormality, skewness and amplitude_range
  window_samples=1024     at 125 Hz
  window_step=null        samples from one window to the next; null is a whole window
  map_method=mean|formula
  max_windows=null        the most windows to keep of one subject
  label_reach_s=30        how far each side of its time a cuff reading labels the PPG
  val_share=0.15  test_share=0.15  seed=0
  split_by=subject|window window leaks patients, and exists only to reproduce papers"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("sources", nargs="+", metavar="SOURCE", help="a folder of recordings, a recording, or key=value")
    add("--out", type=Path, required=True, metavar="DATASET", help="folder to write, or to resume")
    add("--overwrite", action="store_true", help="replace a data set that is already there")
    table: dict[str, Any] = {"type": Path, "action": "append", "default": [], "metavar": "TABLE"}
    add("--labels", **table, help="cuff readings: record or subject, sbp, dbp, and a time if they have one")
    add("--people", **table, help="subject, then age, sex or any other columns")
    add("--splits", nargs="+", action="extend", default=[], metavar="TABLE", help="subject,split")
    add("--all-test", action="store_true", help="put every subject in test, for an outside cohort")
    add("--subjects", **table, help="record,subject")
    add(
        "--subject-pattern", metavar="REGEX", help="its first group, found in a record's path, is the subject"
    )
    add(
        "--cohort",
        action="append",
        default=[],
        metavar="NAME",
        help="once, or once a SOURCE (default: its name)",
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="local processes (default: one a core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    add_read_arguments(parser)


def _is_setting(word: str) -> bool:
    return bool(re.match(r"[\w.+-]+=", word)) and not Path(word).exists()


def _once(tables: list[Path], flag: str) -> Path | None:
    if len(tables) > 1:
        raise InputError(f"{flag} is given {len(tables)} times. Join the tables into one.")
    return tables[0] if tables else None


def run(args: argparse.Namespace) -> None:
    from bp_unet.cli.prepare_settings import parse_settings
    from bp_unet.datasets.preparing import DatasetWarning, prepare

    if args.workers is not None and args.workers < 1:
        raise InputError(f"--workers is {args.workers}. Give 1 or more.")
    with progress_bar("preparing") as report, warnings.catch_warnings():
        warnings.simplefilter("ignore", DatasetWarning)  # the summary gives them in full
        data = unwrap(prepare)(  # so that errors name flags
            [word for word in args.sources if not _is_setting(word)],
            args.out,
            labels=_once(args.labels, "--labels"),
            people=_once(args.people, "--people"),
            splits=[word for word in args.splits if not _is_setting(word)],
            all_test=args.all_test,
            subjects=_once(args.subjects, "--subjects"),
            subject_pattern=args.subject_pattern,
            cohort=args.cohort,
            overwrite=args.overwrite,
            workers=args.workers,
            scheduler=args.scheduler,
            progress=report,
            **parse_settings([word for word in args.sources + args.splits if _is_setting(word)]),
            **asdict(read_options(args)),
        )
    assert data.run is not None
    if data.run.resumed:
        say(f"Resumed: {data.run.resumed} shards of an interrupted run were kept.")
    if data.run.stale:
        say(
            f"{data.run.stale} shards of an interrupted run were made again: settings or sources had changed."
        )
    print_dataset(data.dataset)
    say(f"\n{args.out} is up to date." if data.run.up_to_date else f"\nWrote {args.out}")
