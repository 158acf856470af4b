"""Records that are given as dicts of arrays.

Each is written to a temporary npz file, and its cuff readings to a table of labels. So arrays get every check
and convenience that files do, and a generator of any length needs the memory of one record.
"""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd

from data_prep.atomic import scratch_folder
from data_prep.errors import InputError
from data_prep.text.writing import write_csv

_COHORT = "arrays"
_READING = ("time_s", "sbp", "dbp", "map")


def _as_array(value: Any, where: str) -> np.ndarray:
    try:
        array = np.asarray(value)
        if array.dtype != object:
            return array
        return array.astype(str if all(isinstance(item, str) for item in array.flat) else float)
    except (TypeError, ValueError, RuntimeError):
        raise InputError(
            f"{where} is not an array of numbers. Give a NumPy array, a number or text."
        ) from None


def _take_readings(arrays: dict[str, Any], where: str) -> np.ndarray:
    """Remove the cuff readings from a record's dict. Returns them as rows of _READING."""
    cuff = arrays.pop("cuff", [])
    if isinstance(cuff, pd.DataFrame):
        if strange := [str(name) for name in cuff.columns if name not in _READING]:
            raise InputError(f"{where}: cuff has the column {strange[0]}. Give only {', '.join(_READING)}.")
        cuff = cuff.reindex(columns=list(_READING)).to_numpy()
    try:
        rows = [[*row, np.nan] if len(row) == 3 else list(row) for row in cuff]  # MAP may be left out
        if "sbp" in arrays or "dbp" in arrays:
            rows.append([np.nan, *(arrays.pop(name, np.nan) for name in _READING[1:])])
        return np.array(rows, float).reshape(len(rows), len(_READING))
    except (TypeError, ValueError):
        raise InputError(
            f"{where}: give one reading as the numbers sbp and dbp, or several as cuff=[(time_s, sbp, dbp)]."
        ) from None


def _file_name(text: object) -> str:
    """Any text as the name of one visible file or folder."""
    name = "".join(
        letter if letter.isalnum() or letter in " -." else quote(letter, safe="") for letter in str(text)
    )
    return name.lstrip("._") or "unnamed"


def _save(path: Path, arrays: dict[str, Any]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savez(path, **arrays)
    # A file counts as changed if its time has. This one's time follows from its content.
    content = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        content.update(f"{name} {array.dtype} {array.shape}".encode())
        content.update(array.tobytes())
    stamp_s = int.from_bytes(content.digest()[:4]) // 2
    os.utime(path, (stamp_s, stamp_s))


def _write_record(record: Mapping[str, Any], number: int, folder: Path, cohort: str) -> list[list[Any]]:
    """Write the `number`th source as an npz file. Returns its rows for the table of labels."""
    where = f"source {number}"
    given = {str(name): value for name, value in record.items() if value is not None}
    readings = _take_readings(given, where)
    file = f"{_file_name(given.pop('record', f'record{number:05d}'))}.npz"
    arrays = {name: _as_array(value, f"{where}: {name}") for name, value in given.items()}
    if "subject" in arrays and arrays["subject"].size == 1:
        file = f"{_file_name(arrays['subject'].item())}/{file}"
    if (folder / file).exists():
        raise InputError(f"{where} has the subject and record of an earlier one. Give it another record.")
    _save(folder / file, arrays)
    return [[f"{cohort}/{file}", *reading] for reading in readings.tolist()]


@contextmanager
def sources_as_files(
    sources: Iterable[Any], labels: Path | None, out: Path, cohorts: Sequence[str]
) -> Iterator[tuple[list[Path], Path | None]]:
    """The sources as paths, and the table of labels. All dicts become one folder, last, beside `out`."""
    cohort = cohorts[-1] if cohorts else _COHORT
    paths: list[Path] = []
    label_rows: list[list[Any]] = []
    scratch: Path | None = None
    with ExitStack() as stack:
        for number, source in enumerate(sources, 1):
            if isinstance(source, str | os.PathLike):
                paths.append(Path(source))
            elif isinstance(source, Mapping):
                scratch = scratch or stack.enter_context(scratch_folder(out))
                label_rows += _write_record(source, number, scratch / _COHORT, cohort)
            else:
                raise InputError(
                    f"source {number} is a {type(source).__name__}. "
                    "Give a path, or a dict of subject, ppg, abp and fs."
                )
        if scratch:
            paths.append(scratch / _COHORT)
        if not paths:
            raise InputError("No SOURCE is given. Name a folder of recordings.")
        if scratch and label_rows:
            if labels:
                raise InputError("Cuff readings are given both in dicts and as labels. Give them in one way.")
            labels = scratch / "readings.csv"
            write_csv(pd.DataFrame(label_rows, columns=["record", *_READING]), labels)
        yield paths, labels
