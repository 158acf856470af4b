"""`bp-unet prepare`: recordings to a data set."""

import argparse
import re
from pathlib import Path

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
    add(
        "--labels",
        type=Path,
        metavar="TABLE",
        help="cuff readings: record or subject, sbp, dbp, and any time",
    )
    add("--people", type=Path, metavar="TABLE", help="table of subject, then age, sex or any other columns")
    add("--splits", nargs="+", action="extend", default=[], metavar="CSV", help="tables of subject,split")
    add("--all-test", action="store_true", help="put every subject in test, for an outside cohort")
    add("--subjects", type=Path, metavar="CSV", help="table of record,subject")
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


def run(args: argparse.Namespace) -> None:
    from bp_unet.cli.prepare_settings import parse_settings
    from data_prep.prepare.executors import usable_cores
    from data_prep.prepare.pipeline import Job, prepare
    from data_prep.prepare.sources import Naming

    job = Job(
        sources=[Path(word) for word in args.sources if not _is_setting(word)],
        settings=parse_settings([word for word in args.sources + args.splits if _is_setting(word)]),
        options=read_options(args),
        naming=Naming(args.cohort, args.subjects, args.subject_pattern),
        split_tables=[Path(word) for word in args.splits if not _is_setting(word)],
        all_test=args.all_test,
        labels=args.labels,
        people=args.people,
    )
    if not job.sources:
        raise InputError("No SOURCE is given. Name a folder of recordings before the options.")
    if args.workers is not None and not 1 <= args.workers <= 1024:
        raise InputError(f"--workers is {args.workers}. Give 1 to 1024.")
    with progress_bar("preparing") as report:
        result = prepare(
            job, args.out, args.workers or usable_cores(), args.scheduler, args.overwrite, report
        )
    if result.resumed:
        say(f"Resumed: {result.resumed} shards of an interrupted run were kept.")
    if result.stale:
        say(f"{result.stale} shards of an interrupted run were made again: settings or sources had changed.")
    print_dataset(result.dataset)
    say(f"\n{args.out} is up to date." if result.up_to_date else f"\nWrote {args.out}")
