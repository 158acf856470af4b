"""The flags that say what a recording leaves unsaid, shared by every command that reads one."""

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from data_prep.readers import ReadOptions


def add_read_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading recordings")
    group.add_argument("--fs", type=float, metavar="HZ", help="sampling rate, for files that do not give one")
    for role in ("ppg", "abp", "ecg"):
        group.add_argument(
            f"--{role}", metavar="CHANNEL", help=f"name of the {role.upper()} channel (default: recognised)"
        )
    group.add_argument(
        "--acc", metavar="X,Y,Z", help="the accelerometer's channels, or none (default: recognised)"
    )
    group.add_argument("--abp-unit", choices=("mmHg", "kPa"), help="for files that do not give one")
    group.add_argument(
        "--ppg-polarity",
        choices=("auto", "upright", "inverted"),
        default="auto",
        help="inverted for raw light, which falls with each pulse (default: judged from format and shape)",
    )


def read_options(args: argparse.Namespace) -> "ReadOptions":
    from data_prep.readers import ReadOptions

    return ReadOptions(args.fs, args.ppg, args.abp, args.ecg, args.abp_unit, args.ppg_polarity, args.acc)
