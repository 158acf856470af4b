"""`bp-unet demo`: every stage on a simulated cohort, through the ordinary commands."""

import argparse
import os
import shlex
import shutil
from collections.abc import Sequence
from pathlib import Path

from bp_unet.cli.main import run_command
from data_prep.atomic import output_lock, refuse_existing
from data_prep.errors import InputError

EXAMPLE = """\
  bp-unet demo
  bp-unet demo --out "my demo" --overwrite"""

SUBJECTS, MINUTES = 60, 4
TRAINING = ("trainer.max_epochs=5", "data.max_val_windows=500")
MARK = ".bp-unet-demo"
OUTPUTS = ("recordings", "dataset", "run", "report", "model.onnx", "ppg.csv", "cuff.csv", "prediction")
CUFF_STUDY = ("wearable", "labels.csv", "people.csv")  # for trying `prepare --labels` and `experiment=adapt`
NEXT = """\
To do the same on your own recordings, with one sub-folder a subject:

  bp-unet prepare my_recordings --out dataset
  bp-unet train data.path=dataset out=runs/unet
  bp-unet evaluate runs/unet --data dataset --out report
  bp-unet export runs/unet --out model.onnx
  bp-unet predict my_ppg.csv --fs 64 --model model.onnx --out prediction
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, default=Path("demo"), metavar="DIR", help="default: demo")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier demo in DIR")


def _make_room(out: Path, overwrite: bool) -> None:
    refuse_existing(out, overwrite)
    earlier = [out / name for name in (*OUTPUTS, *CUFF_STUDY) if (out / name).exists()]
    if earlier and not (out / MARK).exists():
        raise InputError(f"{earlier[0]} is not from an earlier demo, so it stays. Choose another --out.")
    for path in earlier:
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    out.mkdir(parents=True, exist_ok=True)
    (out / MARK).touch()


def _step(words: Sequence[object]) -> None:
    from bp_unet.cli.terminal import say

    argv = [str(word) for word in words]
    say(f"\n$ bp-unet {shlex.join(argv)}")
    run_command(argv)


def run(args: argparse.Namespace) -> None:
    with output_lock(args.out):
        _make_room(args.out, args.overwrite)
        _run_every_stage(args.out)


def _run_every_stage(out: Path) -> None:
    from bp_unet.cli.terminal import progress_bar, say
    from data_prep.simulate import write_cohort
    from data_prep.simulate.cuff_cohort import write_cuff_cohort
    from data_prep.simulate.wearable import write_wearable

    recordings, dataset, trained, report, model, ppg, cuff, prediction = (out / name for name in OUTPUTS)
    say(f"Simulating {SUBJECTS} people in {recordings}. Nothing below says how a model does on real ones.")
    with progress_bar("simulating") as moved:
        write_cohort(recordings, SUBJECTS, MINUTES, seed=0, report=moved)
    write_wearable(ppg, cuff, seed=0)
    wearable, labels, people = (out / name for name in CUFF_STUDY)
    write_cuff_cohort(wearable, labels, people, seed=0)

    _step(["prepare", recordings, "--out", dataset])
    _step(["train", f"data.path={dataset}", f"out={trained}", *TRAINING])
    _step(["evaluate", trained, "--data", dataset, "--out", report])
    _step(["export", trained, "--out", model, "--overwrite"])
    _step(["predict", ppg, "--model", model, "--out", prediction])
    say(f"\nDone, on simulated data. Open {os.path.abspath(report / 'report.html')}\n\n{NEXT}")
