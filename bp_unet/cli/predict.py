"""`bp-unet predict`: pressure from PPG recordings, or from standard input as it arrives."""

import argparse
import re
import signal
import sys
from datetime import datetime, time
from pathlib import Path
from typing import TYPE_CHECKING

from bp_unet.cli.read_options import add_read_arguments, read_options
from data_prep.errors import InputError

if TYPE_CHECKING:
    from bp_unet.predict.batch import Found
    from bp_unet.predict.job import PredictOptions

EXAMPLE = """\
  bp-unet predict my.csv --fs 64 --out out
  bp-unet predict my.csv --cuff cuff.csv --reference checks.csv --model runs/unet --out out
  bp-unet predict recordings --fs 64 --model runs/adapted --person age=54,sex=f --out out
  sensor | bp-unet predict - --fs 64"""
PIPE = "-"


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


def _person(text: str) -> dict[str, str]:
    from data_prep.people import parse_person, refuse_unknown_fields

    pairs = [item.partition("=") for item in text.split(",")]
    person = {name.strip().casefold(): value for name, _, value in pairs}
    if len(person) < len(pairs) or not all(equals for _, equals, _ in pairs):
        raise argparse.ArgumentTypeError(f"{text!r} is not like age=54,sex=f,bmi=27.5, with each name once")
    try:
        refuse_unknown_fields(list(person))
        parse_person(person)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return person


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "recordings",
        nargs="+",
        metavar="RECORDING",
        help="files or WFDB records with PPG, folders of them, or - for standard input",
    )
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
    add(
        "--person",
        type=_person,
        metavar="KEY=VALUE,...",
        help="for a model that takes age, sex or bmi (or height_cm and weight_kg)",
    )
    add("--overwrite", action="store_true", help="replace earlier results in DIR")
    add_read_arguments(parser)
    add = parser.add_argument_group("summary").add_argument
    add("--low-map", type=float, metavar="MMHG", help="MAP under this is low (default: 65)")
    add(
        "--low-probability",
        type=float,
        metavar="P",
        help="p_low from this up is low, where the model gives it",
    )
    add("--high-sbp", type=float, metavar="MMHG", help="SBP over this is high (default: 160)")
    add("--sustained-minutes", type=float, metavar="N", help="shortest episode (default: 5)")
    add("--night", type=_night, metavar="FROM-TO", help="hours of sleep (default: 22:00-06:00)")


def _options(args: argparse.Namespace) -> "PredictOptions":
    from bp_unet.loading import load
    from bp_unet.predict.episodes import Rules
    from bp_unet.predict.job import PredictOptions

    rules = Rules(**{name: getattr(args, name) for name in vars(Rules()) if getattr(args, name) is not None})
    predictor = load(args.model)
    if predictor.info.kind == "personal" and not args.cuff and args.recordings != [PIPE]:
        raise InputError(f"{args.model} is fitted to a person's own readings. Give 3 or more with --cuff.")
    return PredictOptions(
        predictor, rules, args.cuff, args.reference, args.start, args.person, args.overwrite
    )


def _from_pipe(args: argparse.Namespace, options: "PredictOptions") -> None:
    from bp_unet.cli.predict_output import LivePrinter
    from bp_unet.predict.job import RecordingJob
    from bp_unet.predict.piped import Pipe

    pipe = Pipe(sys.stdin.buffer, read_options(args), options.roles)  # type: ignore[arg-type]
    job = RecordingJob(options, pipe.recording, pipe.events())
    printer = LivePrinter(job)
    earlier_handler = signal.signal(signal.SIGINT, pipe.interrupt)
    try:
        if args.out:
            printer.warn_once(job.write(args.out, printer)["notes"])
        else:
            for rows in job.rows():
                printer(rows)
            printer.warn_once()
    finally:
        signal.signal(signal.SIGINT, earlier_handler)


def _from_one(args: argparse.Namespace, options: "PredictOptions", found: "Found") -> None:
    from bp_unet.cli.predict_output import print_summary
    from bp_unet.cli.terminal import progress_bar
    from bp_unet.predict.job import RecordingJob
    from data_prep.readers import read_record

    (ref,) = found.records.values()
    recording = read_record(ref, read_options(args), options.roles, options.required_roles)
    job = RecordingJob(options, recording, recording.blocks())
    with progress_bar("predicting") as report:
        summary = job.write(args.out, lambda rows: report(rows.columns["end_s"][-1], recording.duration_s))
    print_summary(summary, found.passed_over, args.out)


def _from_several(args: argparse.Namespace, options: "PredictOptions", found: "Found") -> None:
    from bp_unet.cli.predict_output import print_batch
    from bp_unet.cli.terminal import progress_bar, warn
    from bp_unet.predict.batch import RESULTS, predict_each
    from bp_unet.predict.cuff_file import check_record_column

    if args.start:
        raise InputError("--start is one recording's first moment, and there are several. Run each alone.")
    for path in filter(None, (args.cuff, args.reference)):
        for note in check_record_column(path, found.records):
            warn(note)
    with progress_bar("predicting") as report:
        result = predict_each(found, options, read_options(args), args.out, report)
    if len(result.failures) == len(result.table):
        raise InputError(f"{result.failures[0]} All the others failed too: see {args.out / RESULTS}.")
    print_batch(result, found.passed_over, args.out)


def run(args: argparse.Namespace) -> None:
    from bp_unet.predict.batch import find_recordings
    from data_prep.atomic import refuse_existing

    piped = PIPE in args.recordings
    if piped and len(args.recordings) > 1:
        raise InputError("- reads standard input, and goes alone. Leave out the other recordings.")
    if args.out is None and (not piped or args.reference):
        raise InputError("--out is missing. Give a folder for the results, such as --out out.")
    if args.out:
        refuse_existing(args.out, args.overwrite)
    options = _options(args)
    if piped:
        _from_pipe(args, options)
        return
    ours = [path for path in (args.out, args.cuff, args.reference) if path]
    found = find_recordings([Path(argument) for argument in args.recordings], ours)
    if not found.records:
        first_few = " ".join(list(found.failed.values())[:3])
        raise InputError(first_few or "RECORDING holds only tables of readings. Give a recording of PPG.")
    is_single = len(args.recordings) == len(found.records) == 1
    (_from_one if is_single else _from_several)(args, options, found)
