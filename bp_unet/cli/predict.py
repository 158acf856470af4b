"""`bp-unet predict`: pressure from a PPG recording, or from standard input as it arrives."""

import argparse
import re
import signal
import sys
from contextlib import ExitStack
from datetime import datetime, time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bp_unet.cli.read_options import add_read_arguments, read_options
from data_prep.errors import InputError

if TYPE_CHECKING:
    from bp_unet.inference.updates import Rows
    from bp_unet.predict.job import RecordingJob

EXAMPLE = """\
  bp-unet predict my.csv --fs 64 --out out
  bp-unet predict my.csv --cuff cuff.csv --reference checks.csv --model runs/unet --out out
  sensor | bp-unet predict - --fs 64"""
MAX_WARNINGS = 10


def _night(text: str) -> tuple[time, time]:
    if not (match := re.fullmatch(r"([01]?\d|2[0-4])(?::([0-5]\d))?-([01]?\d|2[0-4])(?::([0-5]\d))?", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not two times of day, such as 22:00-06:00")
    from_h, from_min, to_h, to_min = (int(part or 0) for part in match.groups())
    return time(from_h % 24, from_min), time(to_h % 24, to_min)


def _start(text: str) -> datetime:
    from data_prep.recording import UNKNOWN_DATE

    try:
        if re.match(r"\d\d?:", text):
            return datetime.combine(UNKNOWN_DATE, time.fromisoformat(text if text[2] == ":" else f"0{text}"))
        return datetime.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like 21:30 or 2024-01-31T21:30:00") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recording", metavar="RECORDING", help="a file or WFDB record with PPG, or - for standard input")
    add("--out", type=Path, metavar="DIR", help="folder for the results; optional with -")
    add("--model", default="pretrained", help="run folder, checkpoint or ONNX file (default: pretrained)")
    add(
        "--cuff",
        type=Path,
        metavar="FILE",
        help="readings to calibrate by: time_s,sbp,dbp, or MIMIC numerics",
    )
    add("--reference", type=Path, metavar="FILE", help="other readings, to score the estimates against")
    add(
        "--start", type=_start, metavar="TIME", help="clock time of the first sample: 21:30, 2024-01-31T21:30"
    )
    add("--overwrite", action="store_true", help="replace earlier results in DIR")
    add_read_arguments(parser)
    add = parser.add_argument_group("summary").add_argument
    add("--low-map", type=float, metavar="MMHG", help="MAP under this is low (default: 65)")
    add("--high-sbp", type=float, metavar="MMHG", help="SBP over this is high (default: 160)")
    add("--sustained-minutes", type=float, metavar="N", help="shortest episode (default: 5)")
    add("--night", type=_night, metavar="FROM-TO", help="hours of sleep (default: 22:00-06:00)")


def _open_job(args: argparse.Namespace, undo: ExitStack) -> "RecordingJob":
    from bp_unet.loading import load
    from bp_unet.predict.cuff_file import read_readings
    from bp_unet.predict.job import RecordingJob
    from bp_unet.predict.piped import Pipe
    from data_prep.readers import open_recording

    predictor = load(args.model)
    roles, notes = tuple(predictor.info.channels), list[str]()
    if predictor.info.kind == "personal" and not args.cuff and args.recording != "-":
        raise InputError(f"{args.model} is fitted to a person's own readings. Give 3 or more with --cuff.")
    if args.recording == "-":
        pipe = Pipe(sys.stdin.buffer, read_options(args), roles)  # type: ignore[arg-type]
        recording, events = pipe.recording, pipe.events()
        undo.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, pipe.interrupt))
    else:
        recording = open_recording(args.recording, read_options(args), roles, roles)
        events = recording.blocks()
    recording.start_time = args.start or recording.start_time
    cuff = read_readings(args.cuff, recording.start_time, notes) if args.cuff else []
    return RecordingJob(predictor, recording, events, cuff, notes)


class _LivePrinter:
    """Rows of pressure.csv on standard output as they come, and every message on standard error."""

    def __init__(self, job: "RecordingJob") -> None:
        self._job, self._said = job, set[str]()
        self._started = False

    def __call__(self, rows: "Rows") -> None:
        from bp_unet.inference.caveats import NOT_A_DEVICE, caveats
        from bp_unet.inference.updates import to_table

        table, predictor = to_table([rows.columns]), self._job.predictor
        self.warn_once([NOT_A_DEVICE, *caveats(predictor.info, predictor.cuff_engine.info, table)])
        table.to_csv(sys.stdout, index=False, header=not self._started, lineterminator="\n")
        sys.stdout.flush()
        self._started = True

    def warn_once(self, texts: list[str]) -> None:
        from bp_unet.cli.terminal import warn

        for text in [*self._job.all_notes(), *texts]:
            if text not in self._said:
                self._said.add(text)
                warn(text)


def _print_summary(summary: dict[str, Any], out: Path) -> None:
    from bp_unet.cli.terminal import print_table, say, warn
    from bp_unet.predict.summary import headline, reference_table

    for note in summary["notes"][:MAX_WARNINGS]:
        warn(note)
    if more := len(summary["notes"][MAX_WARNINGS:]):
        warn(f"{more} more notes are in {out / 'summary.html'}.")
    say("{}. {}".format(*headline(summary)))
    if summary["reference"]:
        title, header, rows = reference_table(summary["reference"])
        print_table(title, header, rows) if rows else say(f"{title}: none could be scored.")
        say()
    for caution in summary["cautions"]:
        say(caution)
    say(f"Wrote pressure.csv, plot.png and summary.html, among others, in {out}")


def run(args: argparse.Namespace) -> None:
    with ExitStack() as undo:
        _predict(args, undo)


def _predict(args: argparse.Namespace, undo: ExitStack) -> None:
    from bp_unet.cli.terminal import progress_bar
    from bp_unet.predict.cuff_file import read_readings
    from bp_unet.predict.episodes import Rules
    from data_prep.atomic import refuse_existing

    piped = args.recording == "-"
    if args.out is None and (not piped or args.reference):
        raise InputError("--out is missing. Give a folder for the results, such as --out out.")
    if args.out:
        refuse_existing(args.out, args.overwrite)
    rules = Rules(**{name: getattr(args, name) for name in vars(Rules()) if getattr(args, name) is not None})
    job = _open_job(args, undo)
    reference = read_readings(args.reference, job.recording.start_time, job.notes) if args.reference else []
    if piped:
        printer = _LivePrinter(job)
        if args.out:
            printer.warn_once(job.write(args.out, args.overwrite, reference, rules, printer)["notes"])
        else:
            for rows in job.rows():
                printer(rows)
            printer.warn_once([])
        return
    with progress_bar("predicting") as report:

        def seen(rows: "Rows") -> None:
            report(rows.columns["end_s"][-1], job.recording.duration_s)

        summary = job.write(args.out, args.overwrite, reference, rules, seen)
    _print_summary(summary, args.out)
