"""`bp-unet evaluate`."""

import argparse
from inspect import signature, unwrap
from pathlib import Path

EXAMPLE = """\
  bp-unet evaluate run --data dataset --out scores
  bp-unet evaluate run model.onnx sweep pretrained --data dataset --out scores --by sex --stress
  bp-unet evaluate pretrained --data dataset --out scores --cuff-every 15 --cuff-noise 5
  bp-unet evaluate run theirs.onnx predictions.csv --data dataset --out scores --model-fs 100"""


def _add_cuff_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("with a cuff").add_argument
    add(
        "--cuff-every", type=float, metavar="MINUTES", help="calibrate with readings drawn from the reference"
    )
    add(
        "--cuff-noise",
        type=float,
        default=0.0,
        metavar="MMHG",
        help="SD of the error added to each reading (default: 0)",
    )
    add("--cuff-without-map", action="store_true", help="readings give only SBP and DBP, as a home cuff does")


def _add_foreign_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("another project's ONNX file or predictions").add_argument
    add("--model-fs", type=float, metavar="HZ", help="the rate that the ONNX file takes")
    add("--model-window", type=int, metavar="SAMPLES", help="its window, if the file does not fix it")
    add(
        "--model-scaling",
        choices=("none", "zscore", "minmax"),
        help="applied to each window first (default: none)",
    )
    add(
        "--model-units",
        metavar="UNITS",
        help="of its output: mmHg (default), kPa, or LOW:HIGH, the mmHg at 0 and 1",
    )
    add(
        "--trained-on",
        type=Path,
        metavar="CSV",
        help="a table whose column `subject` lists its training subjects",
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "models",
        nargs="+",
        metavar="MODEL",
        help="a run, checkpoint, ONNX file or sweep, `pretrained`, or a CSV file of predictions",
    )
    add("--data", type=Path, metavar="DATASET", help="a prepared data set; a CSV file needs none")
    add(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="for report.html, metrics.json and predictions.csv",
    )
    add(
        "--split",
        choices=("test", "val", "all"),
        help="default: test, or for cross-validation folds the subjects that each held out",
    )
    add(
        "--by",
        action="append",
        default=[],
        metavar="COLUMN",
        help="break the errors down by a column, such as sex; may be repeated",
    )
    add("--stress", action="store_true", help="also score under other sensors' filters, rates and noise")
    add(
        "--allow-leakage",
        action="store_true",
        help="score subjects that a model has seen, and mark every output",
    )
    add("--overwrite", action="store_true", help="replace earlier results in --out")
    _add_cuff_arguments(parser)
    _add_foreign_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from bp_unet.cli.terminal import print_table, progress_bar, say
    from bp_unet.evaluation.api import evaluate
    from bp_unet.evaluation.outputs import METRICS, PREDICTIONS, REPORT
    from bp_unet.evaluation.report.brief import brief

    # Each option is the argument of the same name.
    arguments = {name: getattr(args, name) for name in signature(evaluate).parameters if name != "progress"}
    with progress_bar("evaluating") as report:
        metrics = unwrap(evaluate)(**arguments, progress=report)  # so that errors name flags
    for part in brief(metrics):
        if isinstance(part, str):
            say(f"\n{part}")
        else:
            print_table(part.title, part.header, part.one_line_rows, part.left)
    say(f"Wrote {args.out / REPORT}, with {METRICS} and {PREDICTIONS} beside it.")
