"""`bp-unet evaluate`."""

import argparse
from pathlib import Path
from typing import Any

EXAMPLE = """\
  bp-unet evaluate run --data dataset --out scores
  bp-unet evaluate run model.onnx sweep pretrained --data dataset --out scores
  bp-unet evaluate pretrained --data dataset --out scores --cuff-every 15 --cuff-noise 5
  bp-unet evaluate predictions.csv --out scores"""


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
        "--cuff-every", type=float, metavar="MINUTES", help="calibrate with readings drawn from the reference"
    )
    add(
        "--cuff-noise",
        type=float,
        default=0.0,
        metavar="MMHG",
        help="SD of the error added to each reading (default: 0)",
    )
    add(
        "--allow-leakage",
        action="store_true",
        help="score subjects that a model has seen, and mark every output",
    )
    add("--overwrite", action="store_true", help="replace earlier results in --out")


def _print(metrics: dict[str, Any]) -> None:
    from bp_unet.cli.terminal import print_table, say
    from bp_unet.evaluation.report import tables
    from bp_unet.evaluation.report.verdict import remarks, verdict

    for comparison in metrics["comparisons"]:
        say(f"\n{tables.heading(comparison)}")
        for make in (
            tables.overview,
            tables.errors,
            tables.intervals,
            tables.arrival_correlations,
            tables.coverage,
        ):
            if (table := make(metrics, comparison)).rows:
                print_table(table.title, table.header, table.one_line_rows, table.left)
        say("\n" + "\n".join(verdict(metrics, comparison)))
    say()
    for line in (*(f"note: {remark}" for remark in remarks(metrics)), *metrics["cautions"].values()):
        say(line)
    say(metrics["disclaimer"])


def run(args: argparse.Namespace) -> None:
    from bp_unet.cli.terminal import progress_bar, say
    from bp_unet.evaluation.outputs import METRICS, PREDICTIONS, REPORT
    from bp_unet.evaluation.pipeline import Options, evaluate

    options = Options(args.split, args.cuff_every, args.cuff_noise, args.allow_leakage)
    with progress_bar("evaluating") as report:
        metrics = evaluate(args.models, args.data, args.out, options, args.overwrite, report)
    _print(metrics)
    say(f"Wrote {args.out / REPORT}, with {METRICS} and {PREDICTIONS} beside it.")
