"""`bp-unet inspect`: a summary of a data set, a recording, a folder of recordings or a model."""

import argparse
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from bp_unet.cli.dataset_summary import list_some, print_dataset, print_distributions
from bp_unet.cli.model_summary import print_model
from bp_unet.cli.read_options import add_read_arguments, read_options
from bp_unet.cli.terminal import print_table, progress_bar, say
from data_prep.atomic import atomic_folder, refuse_existing
from data_prep.errors import InputError

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from data_prep.prepare.previews.survey import Survey
    from data_prep.readers import RecordRef

EXAMPLE = """\
  bp-unet inspect dataset/ --out pictures/
  bp-unet inspect p000107/3000714_0003.hea
  bp-unet inspect recordings/
  bp-unet inspect pretrained"""
_MOST_RECORDS = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "target", metavar="DATASET|RECORDING|MODEL", help="or a folder of recordings, to list"
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="draw overview.png and windows.png here")
    parser.add_argument("--overwrite", action="store_true", help="replace pictures that are already there")
    add_read_arguments(parser)


def _clock(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds < 60 else str(timedelta(seconds=round(seconds)))


def _draw(
    args: argparse.Namespace,
    title: str,
    overview: Callable[["pd.DataFrame", str, Path], None],
    windows: "pd.DataFrame",
    examples: dict[str, "np.ndarray"],
) -> None:
    from data_prep.prepare.previews.pictures import draw_examples

    with atomic_folder(args.out, args.overwrite) as folder:
        overview(windows, title, folder / "overview.png")
        draw_examples(examples, title, folder / "windows.png")
    say(f"\nWrote {args.out / 'overview.png'} and {args.out / 'windows.png'}")


def _dataset(path: Path, args: argparse.Namespace) -> None:
    from data_prep.dataset.reader import Dataset

    dataset = Dataset(path)
    with progress_bar("verifying") as report:
        dataset.verify(report)
    print_dataset(dataset)
    print_distributions(dataset)
    say(f"\nThe checksums of the index and all {len(dataset.manifest['shards'])} shards match.")
    if args.out:
        from data_prep.prepare.previews.pictures import draw_dataset

        title = path.resolve().name + (" (SIMULATED)" if dataset.simulated else "")
        _draw(args, title, draw_dataset, dataset.windows(), dataset.examples)


def _facts(found: "Survey") -> list[tuple[str, str]]:
    recording, windows, gaps = found.recording, found.windows, found.gaps[:, 1] - found.gaps[:, 0]
    kept = windows[windows.reason == ""]
    longest = (
        f"; the longest is {_clock(gaps.max())}, from {_clock(found.gaps[gaps.argmax(), 0])}"
        if len(gaps)
        else ""
    )
    share = (
        f"{len(kept) / len(windows):.1%} of {len(windows)} windows"
        if len(windows)
        else "shorter than a window"
    )
    rows = [
        ("channels", ", ".join(recording.all_channels)),
        ("used", ", ".join(f"{name} as {role.upper()}" for role, name in recording.channels.items())),
        ("rate", f"{recording.fs:g} Hz"),
        ("start", recording.start_text),
        ("length", _clock(recording.duration_s)),
        ("subject", recording.subject or "not in the file"),
        ("gaps in PPG", f"{len(gaps)}, {_clock(gaps.sum())} in all{longest}" if len(gaps) else "none"),
        ("usable", share + ("" if "abp" in recording.channels else ", by the PPG alone: there is no ABP")),
    ]
    if "abp" in recording.channels and len(kept):
        for label, column, digits, unit in (
            ("lag of PPG", "lag_s", 3, "s"),
            *((name.upper(), name, 0, "mmHg") for name in ("sbp", "dbp", "map")),
        ):
            low, middle, high = (f"{x:.{digits}f}" for x in kept[column].quantile([0.05, 0.5, 0.95]))
            rows.append((label, f"{middle} {unit} (90 % within {low} to {high})"))
    return rows


def _recording(path: Path, args: argparse.Namespace) -> None:
    from data_prep.prepare.previews.survey import survey

    with progress_bar("reading") as report:
        found = survey(path, read_options(args), report)
    title = found.recording.name + (" (SIMULATED)" if found.recording.simulated else "")
    print_table(title, ["recording", ""], _facts(found), left=2)
    if len(rejected := found.windows.reason[found.windows.reason != ""].value_counts()):
        print_table("Rejected windows", ["reason", "windows"], rejected.items())
    list_some("Assumed in reading", found.recording.notes, most=len(found.recording.notes))
    if args.out:
        from data_prep.prepare.previews.pictures import draw_recording

        if found.windows.empty:
            raise InputError(
                f"{path} is shorter than a window, so there is nothing to draw. Leave out --out."
            )
        _draw(args, title, draw_recording, found.windows, found.examples)


def _records(path: Path, refs: list["RecordRef"], args: argparse.Namespace) -> None:
    from data_prep.prepare.entry import long_name
    from data_prep.readers import read_record

    rows, failures, options = [], [], read_options(args)
    for ref in refs[:_MOST_RECORDS]:
        try:
            found = read_record(ref, options, required=("ppg",))
        except InputError as error:
            failures.append(str(error))
            continue
        name = long_name(ref, path if path.is_dir() else path.parent)
        rows.append([name, ", ".join(found.channels).upper(), f"{found.fs:g}", _clock(found.duration_s)])
    shown = f"; the first {_MOST_RECORDS}" if len(refs) > _MOST_RECORDS else ""
    print_table(
        f"{path} holds {len(refs)} records{shown}", ["record", "signals", "Hz", "length"], rows, left=2
    )
    list_some("Not readable", failures, most=_MOST_RECORDS)
    say(f"\nFor more, name one: bp-unet inspect {refs[0].path}{'' if refs[0].part is None else '#1'}")


def _refuse_pictures(args: argparse.Namespace) -> None:
    if args.out:
        raise InputError(
            f"--out draws a data set or one recording, and {args.target} is neither. Leave it out."
        )


def run(args: argparse.Namespace) -> None:
    from bp_unet import loading
    from data_prep.dataset import format as dataset_format
    from data_prep.readers import find_records

    path = Path(args.target)
    if args.out:
        refuse_existing(args.out, args.overwrite)
    if any((path / name).exists() for name in (dataset_format.INDEX, dataset_format.UNFINISHED)) or (
        (path / dataset_format.MANIFEST).exists() and (path / dataset_format.SHARDS).exists()
    ):
        _dataset(path, args)
    elif (
        args.target in loading.PRETRAINED
        or path.suffix.lower() in (".ckpt", ".onnx", ".skops")
        or any((path / name).exists() for name in loading.RUN_FILES)
    ):
        _refuse_pictures(args)
        print_model(args.target, loading.load(args.target).info)
    elif path.exists() and len(refs := find_records(path)[0]) > 1:
        _refuse_pictures(args)
        _records(path, refs, args)
    else:
        _recording(path, args)
