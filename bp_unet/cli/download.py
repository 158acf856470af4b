"""`bp-unet download`: fetch the MIMIC-III segments that hold both PPG and ABP."""

import argparse
from pathlib import Path

EXAMPLE = """\
  bp-unet download mimic3-matched --out mimic --subjects 1000 --minutes 20 --seed 0 --dry-run
  bp-unet download mimic3-matched --out mimic --subjects 1000 --minutes 20 --seed 0
  bp-unet download mimic3-matched --out long --subjects 100 --minutes 60 --piece-minutes 30
  bp-unet download mimic3-matched --out starts --subjects 20 --hours 4"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "database",
        choices=("mimic3-matched", "mimic3"),
        metavar="DATABASE",
        help="mimic3-matched, which names its patients, or mimic3, which is larger and does not",
    )
    add("--out", type=Path, required=True, metavar="DIR", help="folder to fill or resume")
    add("--subjects", type=int, metavar="N", help="stop at N with both signals (default: all)")
    add("--seed", type=int, metavar="N", help="draw subjects at random (default: the listed order)")
    add("--minutes", type=float, metavar="M", help="minutes a subject, in pieces spread over their signal")
    add(
        "--piece-minutes", type=float, metavar="P", help="least length of a piece (default: pieces of 1 to 5)"
    )
    add("--hours", type=float, metavar="H", help="or each subject's first H hours (default: all)")
    add("--numerics", action="store_true", help="also fetch trends and cuff readings")
    add("--include-neonates", action="store_true", help="in mimic3, which lists them apart")
    add("--dry-run", action="store_true", help="read only the headers, and give the size and expected time")
    add("--connections", type=int, default=8, metavar="N", help="at a time (default: 8)")
    add("--base-url", metavar="URL", help="a mirror (default: https://physionet.org/files)")


def run(args: argparse.Namespace) -> None:
    from bp_unet.cli.download_output import download_progress, print_outcome
    from data_prep.download.mimic import download
    from data_prep.download.order import PHYSIONET, Order

    order = Order(
        database=args.database,
        out=args.out,
        base_url=PHYSIONET if args.base_url is None else args.base_url,
        subjects=args.subjects,
        hours=args.hours,
        minutes=args.minutes,
        piece_minutes=args.piece_minutes,
        seed=args.seed,
        include_neonates=args.include_neonates,
        numerics=args.numerics,
        connections=args.connections,
        dry_run=args.dry_run,
    )
    with download_progress("reading headers" if order.dry_run else "downloading") as report:
        done = download(order, report)
    print_outcome(order, done)
