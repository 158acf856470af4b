"""Several recordings: a folder of results for each, and one table over all of them."""

import os
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from bp_unet.predict.job import PredictOptions, RecordingJob
from data_prep.atomic import output_lock, refuse_existing
from data_prep.errors import InputError
from data_prep.readers import ReadOptions, RecordRef, read_record
from data_prep.readers.opening import records_at
from data_prep.text.writing import write_csv

RESULTS = "results.csv"
_COLUMNS = (
    *("recording", "source", "ok", "reason", "sbp", "dbp", "map", "hr", "duration_s", "estimated_s"),
    *("calibration", "low_episodes", "high_episodes", "simulated_model", "notes", "cautions", "subject"),
)
_NOT_REACHED = "not reached: the command was stopped"
_UNSAFE_IN_A_NAME = re.compile(r'[\\/:*?"<>|\x00-\x1f\ud800-\udfff]|^\.+$')


@dataclass
class Found:
    """What the RECORDING arguments hold."""

    records: dict[str, RecordRef] = field(default_factory=dict)  # by the name of each one's folder
    failed: dict[str, str] = field(default_factory=dict)  # an argument that holds none -> why
    passed_over: list[str] = field(default_factory=list)  # the other files in a folder, each with why


def _folder_names(records: list[tuple[RecordRef, tuple[str, ...]]]) -> list[str]:
    """The record's name where that is unique; else with the folders it is in, and a number if need be."""
    uses = Counter(ref.name.casefold() for ref, _ in records)
    stems = []
    for ref, folders in records:
        steps = [ref.name] if uses[ref.name.casefold()] == 1 else [*folders, ref.name]
        stems.append("/".join(_UNSAFE_IN_A_NAME.sub("_", step) or "_" for step in steps))
    # A folder that holds other records' folders cannot be one record's too.
    parents = {parent.as_posix().casefold() for stem in stems for parent in PurePosixPath(stem).parents}
    names, taken = [], {RESULTS, *parents}
    for stem in stems:
        name, copy = stem, 1
        while name.casefold() in taken:  # as a file system that ignores case sees them
            copy += 1
            name = f"{stem}_{copy}"
        taken.add(name.casefold())
        names.append(name)
    return names


def _is_within(path: Path, places: Sequence[Path]) -> bool:
    return any(path.resolve().is_relative_to(place) for place in places)


def find_recordings(arguments: Sequence[Path], not_recordings: Sequence[Path]) -> Found:
    """Each record once. `not_recordings` are the tables and the output folder, which may lie among them."""
    found = Found()
    records: dict[tuple[Path, int | None], tuple[RecordRef, tuple[str, ...]]] = {}
    for argument in arguments:
        try:
            refs, skipped = records_at(argument)
        except (InputError, OSError) as error:
            found.failed[str(argument)] = str(error)
            continue
        ours = [path.resolve() for path in not_recordings if not _is_within(argument, [path.resolve()])]
        found.passed_over += [f"{path}: {why}" for path, why in skipped if not _is_within(path, ours)]
        for ref in refs:
            if not _is_within(ref.path, ours):
                inside = ref.path.parent.relative_to(argument).parts if argument.is_dir() else ()
                folders = inside or (ref.path.resolve().parent.name,)
                records.setdefault((ref.path.resolve(), ref.part), (ref, folders))
    unique = list(records.values())
    found.records = dict(zip(_folder_names(unique), (ref for ref, _ in unique), strict=True))
    return found


def _result_row(summary: dict[str, Any]) -> dict[str, Any]:
    episodes = Counter(episode["kind"] for episode in summary["episodes"])
    return {
        "ok": bool(summary["median"]),
        "reason": "" if summary["median"] else next(iter(summary["refused_s"])),
        **(summary["median"] or {}),
        **{name: summary[name] for name in ("duration_s", "estimated_s", "calibration", "simulated_model")},
        "low_episodes": episodes["low"],
        "high_episodes": episodes["high"],
        "notes": " ".join(summary["notes"]),
        "cautions": " ".join(summary["cautions"]),
    }


def _would_stop_any_record(error: Exception, ref: RecordRef) -> bool:
    """A full disk would. A file of the record that cannot be opened would not."""
    if isinstance(error, OSError):
        return not (error.filename and Path(error.filename) in (ref.path, *ref.files))
    return isinstance(error, MemoryError)


def _failure(error: Exception, ref: RecordRef, folder: Path) -> str:
    crash = f"{ref.path}: could not be estimated ({type(error).__name__}: {error})."
    stale = f" {folder} still holds an earlier run's results." if os.path.exists(folder) else ""
    return (str(error) if isinstance(error, InputError) else crash) + stale


@dataclass
class BatchResult:
    table: pd.DataFrame  # as results.csv
    failures: list[str]
    notes: list[str]  # of single recordings, each once
    cautions: list[str]


def predict_each(
    found: Found,
    options: PredictOptions,
    reading: ReadOptions,
    out: Path,
    report: Callable[[float, float], None],
) -> BatchResult:
    """Write each record's folder into `out`, and results.csv. A bad record gets a row that says why."""
    rows = {
        name: {"recording": name, "source": ref.path, "ok": False, "reason": _NOT_REACHED}
        for name, ref in found.records.items()
    }
    absent = [{"source": source, "ok": False, "reason": why} for source, why in found.failed.items()]
    failures, notes, cautions = list(found.failed.values()), list[str](), list[str]()
    with output_lock(out):
        refuse_existing(out, options.overwrite)
        out.mkdir(parents=True, exist_ok=True)
        try:
            for done, (name, ref) in enumerate(found.records.items(), 1):
                try:
                    recording = read_record(ref, reading, options.roles, options.required_roles)
                    summary = RecordingJob(options, recording, recording.blocks(), name).write(out / name)
                except Exception as error:
                    if _would_stop_any_record(error, ref):
                        raise
                    failures.append(_failure(error, ref, out / name))
                    rows[name]["reason"] = failures[-1]
                else:
                    rows[name] |= {**_result_row(summary), "subject": recording.subject}
                    notes += summary["notes"]
                    cautions += summary["cautions"]
                report(done, len(rows))
        finally:
            table = pd.DataFrame([*rows.values(), *absent], columns=_COLUMNS)
            table = table.astype({"source": str, "low_episodes": "Int64", "high_episodes": "Int64"})
            write_csv(table, out / RESULTS)
    return BatchResult(table, failures, list(dict.fromkeys(notes)), list(dict.fromkeys(cautions)))
