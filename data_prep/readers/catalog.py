"""Finding the records in a folder, and saying why other files are not among them."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from data_prep.errors import InputError
from data_prep.readers.formats import FORMATS, ending, reader_of, record_name, unknown_format
from data_prep.readers.request import RecordRef
from data_prep.readers.wfdb.catalog import (
    MIMIC4_NUMERICS,
    NUMERICS,
    Skipped,
    header_for,
    wfdb_record,
    wfdb_records,
)

_MAY_HOLD_SEVERAL = ("numpy_file", "matlab.record", "delimited.signal_table")
_PAPERWORK = re.compile(
    r"(readme|licen[cs]e|records|sha256sums|annotators|notes|desktop|thumbs)\b.*|"
    r"(splits|subjects|cuff|labels|people|folds)\.(csv|tsv|txt|xlsx)|"
    r".*\.(md|pdf|html?|json|ya?ml|png|jpe?g|py|ipynb|part)",
    re.IGNORECASE,
)
_BESIDE_E4_BVP = {"acc.csv", "eda.csv", "hr.csv", "ibi.csv", "temp.csv", "tags.csv", "info.txt"}
POLAR_FILE = re.compile(
    r"(?P<device>Polar.*?)(?:_(?P<began>\d{8}_?\d{6}))?_(?P<stream>PPG|ACC|GYRO|MAGN?|HR|PPI|RR)\.(?:txt|csv)"
)
_MOST_IN_BLOCK = 100


def _block(group: str, index: int, count: int) -> str:
    """Neighbours in the UCI set share patients, so they are split together: ten blocks, or more of 100."""
    return f"{group}_block{index // min(_MOST_IN_BLOCK, max(1, count // 10)):03d}"


def _count_records(path: Path) -> tuple[int | None, bool]:
    """How many records a file of several holds, else None; and whether neighbours stand in for subjects."""
    reader = reader_of(path)
    if ending(path) == ".mat":
        return reader.count_records(path)
    try:
        return reader.count_subjects(path), False
    except (InputError, OSError):
        return None, False  # reading the record reports it


def records_in_file(path: Path) -> list[RecordRef]:
    """The one record in a file that is not WFDB, or one for each of its subjects, cells or structs."""
    name = record_name(path)
    count, in_blocks = _count_records(path) if FORMATS[ending(path)] in _MAY_HOLD_SEVERAL else (None, False)
    if count is None:
        return [RecordRef(name, path, (path,))]
    return [
        RecordRef(f"{name}_{at + 1:04d}", path, (path,), _block(name, at, count) if in_blocks else None, at)
        for at in range(count)
    ]


def _belongs_to_another(name: str, is_e4: bool, polar_devices: set[str]) -> bool:
    """Whether this is one of the files that an E4 or a Polar sensor writes beside its PPG."""
    if is_e4 and name.lower() in _BESIDE_E4_BVP:
        return True
    polar = POLAR_FILE.fullmatch(name)
    return bool(polar and polar["stream"] != "PPG" and polar["device"] in polar_devices)


def _folder_records(folder: Path, names: set[str], skipped: Skipped) -> list[RecordRef]:
    records, taken = wfdb_records(folder, names, skipped)
    is_e4 = any(name.lower() == "bvp.csv" for name in names)
    polar_files = filter(None, map(POLAR_FILE.fullmatch, names))
    polar_devices = {file["device"] for file in polar_files if file["stream"] == "PPG"}
    kaggle = {name: int(found[1]) for name in names if (found := re.fullmatch(r"rec_(\d+)\.csv", name))}
    for name in sorted(names - taken):
        path = folder / name
        if _PAPERWORK.fullmatch(name) or _belongs_to_another(name, is_e4, polar_devices):
            continue
        if ending(path) not in FORMATS:
            skipped.append((path, unknown_format(path)))
        elif ending(path).startswith(".log"):
            skipped.append((path, "a log is read only when it is given by name"))
        elif MIMIC4_NUMERICS.fullmatch(name):
            skipped.append((path, NUMERICS))
        elif name in kaggle:
            records.append(
                RecordRef(record_name(path), path, (path,), _block("rec", kaggle[name], len(kaggle)))
            )
        else:
            try:
                records += records_in_file(path)
            except (InputError, OSError) as error:
                skipped.append((path, str(error).removeprefix(f"{path}: ")))
    return records


def _walk(source: Path, skipped: Skipped) -> Iterator[tuple[Path, set[str]]]:
    """Each folder and its visible files. Links are followed, but to no folder twice."""

    def unreadable(error: OSError) -> None:
        skipped.append((Path(error.filename), f"the folder cannot be listed: {error.strerror}"))

    seen = set()
    for folder, folders, names in os.walk(source, onerror=unreadable, followlinks=True):
        if (real := os.path.realpath(folder)) in seen:
            skipped.append((Path(folder), "a link to a folder that was already read"))
            folders.clear()
            continue
        seen.add(real)
        if "manifest.json" in names and any(name.endswith(".h5") for name in names):
            folders.clear()  # a data set that was prepared into its own source folder
            continue
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__")))
        yield Path(folder), {name for name in names if not name.startswith(".")}


def _file_records(source: Path) -> list[RecordRef]:
    if path := header_for(source):
        return [wfdb_record(path)]
    if not source.is_file():
        raise InputError(f"{source}: no such file or folder. Check the path.")
    if ending(source) not in FORMATS:
        raise InputError(f"{source}: {unknown_format(source)}.")
    return records_in_file(source)


def find_records(source: Path) -> tuple[list[RecordRef], Skipped]:
    """The records in a file or under a folder, sorted, and the files passed over, each with the reason."""
    source = Path(source)
    skipped: Skipped = []
    if not source.is_dir():
        return _file_records(source), skipped
    records = [
        ref for folder, names in _walk(source, skipped) for ref in _folder_records(folder, names, skipped)
    ]
    return sorted(records, key=lambda ref: (ref.path, ref.part or 0)), sorted(skipped)
