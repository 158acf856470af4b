"""`bp-unet train`: a Hydra application, with Hydra's own flags."""

import argparse
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from data_prep.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from bp_unet.training.runs.outcome import Run
    from bp_unet.training.settings.application import Application

EXAMPLE = """\
  bp-unet train data.path=dataset out=runs/unet
  bp-unet train data.path=dataset out=runs/lstm model=cnn_lstm trainer.max_epochs=10 logger=tensorboard
  bp-unet train -m data.path=dataset out=runs/sweep model=unet,cnn_lstm optimizer.lr=0.001,0.003
  bp-unet train --config-path runs/unet --config-name config out=runs/again
  bp-unet train --show model=lite_unet

The same command resumes a run or a sweep that was interrupted."""
SCORE_NOTE = (
    "The score is the MAE over the naive answer's, averaged by subject and pressure. Below 1 beats it."
)
_INFO_TOPICS = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("overrides", nargs="*", metavar="KEY=VALUE", help="Hydra overrides; see --show")
    add("-m", "--multirun", action="store_true", help="sweep over comma-separated values")
    add("--config-dir", "-cd", type=Path, metavar="DIR", help="your own model/NAME.yaml and modules")
    add("--config-path", "-cp", metavar="DIR", help="the folder of another primary file, such as a run")
    add("--config-name", "-cn", metavar="NAME", help="that file's name; `config` replays a run")

    add = parser.add_argument_group("instead of training").add_argument
    add("--show", action="store_true", help="print the settings and choices")
    add("--cfg", "-c", choices=("job", "hydra", "all"), help="print the run's settings, Hydra's, or both")
    add("--resolve", action="store_true", help="with --cfg or --show: resolve interpolations")
    add("--package", "-p", metavar="KEY", help="with --cfg or --show: only this section")
    add("--info", "-i", nargs="?", const="all", choices=_INFO_TOPICS, help="print how Hydra composes them")
    add("--hydra-help", action="store_true", help="print Hydra's own help")
    completion = 'tab completion; install it with: eval "$(bp-unet train -sc install=bash)"'
    add("--shell-completion", "-sc", action="store_true", help=completion)


def _figure(value: float | None, digits: int) -> str:
    return "-" if value is None or value != value else f"{value:.{digits}f}"


def _print_next_step(run: "Run", folder: Path, what: str) -> None:
    from bp_unet.cli.terminal import say
    from bp_unet.training.runs.run_folder import read_config

    if config := read_config(folder):
        model, data = shlex.quote(str(run.path)), shlex.quote(config["data"]["path"])
        say(f"{what}: bp-unet evaluate {model} --data {data} --out report")


def _print_result(run: "Run") -> None:
    from bp_unet.cli.terminal import print_table, say, warn
    from bp_unet.training.runs.outcome import LEAKY, error_table

    title, errors = error_table(run.result)
    rows = [[name, *(_figure(value, 1) for value in row)] for name, row in errors.iterrows()]
    print_table(title, ["", *errors.columns], rows)
    say(f"Score {_figure(run.score, 3)}, wave r {_figure(run.result['wave_r'], 3)}. {SCORE_NOTE}")
    if run.result["leaky"]:
        warn(LEAKY)
    _print_next_step(run, run.path, "Saved. To report it, score it on test")


def _print_ranking(run: "Run", ranking: "pd.DataFrame") -> None:
    from bp_unet.cli.terminal import print_table, say
    from bp_unet.training.sweeps.ranking import RANKING
    from bp_unet.training.sweeps.subject_curve import CURVE_PLOT

    digits = {"score": 3, "sbp_mae": 1, "dbp_mae": 1, "map_mae": 1, "wave_r": 3, "coverage": 2}
    rows = [
        [
            row["settings"],
            row["trials"],
            *(_figure(row.get(name), n) for name, n in digits.items()),
            row["note"],
        ]
        for row in ranking.to_dict("records")
    ]
    print_table("Validation scores, best first", ["settings", "trials", *digits, ""], rows, left=2)
    say(f"{SCORE_NOTE}\nSaved in {run.path / RANKING}.")
    if (run.path / CURVE_PLOT).exists():
        say(f"Error against the number of training subjects is drawn in {run.path / CURVE_PLOT}.")
    if len(folds := ranking["trials"].iloc[0].split()) > 1:
        _print_next_step(run, run.path / folds[0], "A row is the mean of its folds. To pool their errors")


def _show(application: "Application", args: argparse.Namespace) -> None:
    from bp_unet.training.settings import shipped

    application.show_config(args.cfg or "job", args.package, args.resolve)
    if args.show:
        print()
        for group in shipped.GROUPS:
            print(f"# {group}={' | '.join(sorted(shipped.choices(group)))}")


def _train(application: "Application") -> None:
    from bp_unet.training.runs.launch import launch

    run = launch(application)
    if run.ranking is not None:
        _print_ranking(run, run.ranking)
    elif run.result:
        _print_result(run)


def run(args: argparse.Namespace) -> None:
    from bp_unet.training.settings.application import Application

    shows = args.show or args.cfg
    if (args.resolve or args.package) and not shows:
        raise InputError("--resolve and --package go with --cfg or --show.")
    if sum(map(bool, (shows, args.info, args.hydra_help, args.shell_completion))) > 1:
        raise InputError("give only one of --cfg, --info, --hydra-help and --shell-completion.")
    application = Application(
        args.overrides, args.multirun, args.config_dir, args.config_path, args.config_name
    )
    if shows:
        _show(application, args)
    elif args.info:
        application.show_info(args.info)
    elif args.hydra_help:
        application.show_hydra_help()
    elif args.shell_completion:
        application.complete()
    else:
        _train(application)
