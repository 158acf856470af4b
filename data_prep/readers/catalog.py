"""Finding the records in a folder, and saying why other files are not among them."""

import os
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from data_prep.errors import InputError
from data_prep.readers.request import RecordRef
from data_prep.readers.wfdb.header import GAP, Header, read_header

# The module of this package that reads each file ending.
FORMATS = {
    ".hea": "wfdb.record",
    ".npz": "numpy_file",
    ".npy": "numpy_file",
    ".mat": "matlab",
    ".vital": "vital",
    ".edf": "edf",
    ".bdf": "edf",
    **{
        ending + packed: "delimited.signal_table"
        for ending in (".csv", ".tsv", ".txt")
        for packed in ("", ".gz")
    },
}
_PAPERWORK = re.compile(
    r"(readme|licen[cs]e|records|sha256sums|annotators|notes|desktop|thumbs)\b.*|"
    r"(splits|subjects|cuff)\.(csv|tsv|txt)|.*\.(md|pdf|html?|json|ya?ml|png|jpe?g|log|py|ipynb|part)",
    re.IGNORECASE,
)
_BESIDE_E4_BVP = {"acc.csv", "eda.csv", "hr.csv", "ibi.csv", "temp.csv", "tags.csv", "info.txt"}
_MOST_IN_BLOCK = 100
_NUMERICS = "a numerics record, which has no waveform"
MIMIC4_NUMERICS = re.compile(r"(\d{8})n\.csv(\.gz)?")

Skipped = list[tuple[Path, str]]


def ending(path: Path) -> str:
    return "".join(path.suffixes[-2:]).lower() if path.suffix.lower() == ".gz" else path.suffix.lower()


def record_name(path: Path) -> str:
    return unicodedata.normalize("NFC", path.name[: len(path.name) - len(ending(path))])


def unknown_format(path: Path) -> str:
    if ending(path) == ".dat":
        return "a WFDB signal file needs its .hea header beside it"
    if ending(path) in (".xlsx", ".xls", ".ods"):
        return "a spreadsheet is not read; save the sheet as CSV"
    if ending(path) in (".zip", ".tar", ".tar.gz", ".7z"):
        return "an archive is not read; unpack it"
    return f"not a known format; those are {', '.join(name for name in FORMATS if '.gz' not in name)}"


def _block(group: str, index: int, count: int) -> str:
    """Neighbours in the UCI set share patients, so they are split together: ten blocks, or more of 100."""
    return f"{group}_block{index // min(_MOST_IN_BLOCK, max(1, count // 10)):03d}"


def _wfdb_files(path: Path, headers: dict[str, Header]) -> list[str]:
    """The names of every file that the record at `path` would use."""
    own = [path.name, *(f"{name}.hea" for name, _ in headers[path.name].segments if name != GAP)]
    signals = [signal.file for name in own if name in headers for signal in headers[name].signals]
    return list(dict.fromkeys(own + signals))


def _wfdb_records(folder: Path, names: set[str], skipped: Skipped) -> tuple[list[RecordRef], set[str]]:
    """The WFDB records among `names`, and the names that they account for."""
    headers, unreadable = {}, {}
    for name in sorted(name for name in names if name.lower().endswith(".hea")):
        try:
            headers[name] = read_header(folder / name)
        except (InputError, OSError) as error:
            unreadable[name] = str(error).removeprefix(f"{folder / name}: ")
    files = {name: _wfdb_files(folder / name, headers) for name in headers}
    owned = {file for used in files.values() for file in used[1:]}
    skipped += [(folder / name, why) for name, why in unreadable.items() if name not in owned]
    records = []
    for name in sorted(headers.keys() - owned):
        path = folder / name
        if headers[name].is_numerics:
            skipped.append((path, _NUMERICS))
        elif headers[name].is_layout:
            skipped.append((path, "a layout header without its record's header"))
        else:
            present = tuple(folder / file for file in files[name] if file in names)
            records.append(RecordRef(record_name(path), path, present))
    return records, owned | headers.keys() | unreadable.keys()


def records_in_file(path: Path) -> list[RecordRef]:
    """The one record in a file that is not WFDB, or the many in a UCI, Kaggle or PulseDB file."""
    name = record_name(path)
    if ending(path) == ".mat":
        from data_prep.readers.matlab import count_records

        count, has_subjects = count_records(path)
        if count is not None:
            return [
                RecordRef(
                    f"{name}_{at + 1:04d}",
                    path,
                    (path,),
                    None if has_subjects else _block(name, at, count),
                    at,
                )
                for at in range(count)
            ]
    return [RecordRef(name, path, (path,))]


def _folder_records(folder: Path, names: set[str], skipped: Skipped) -> list[RecordRef]:
    records, taken = _wfdb_records(folder, names, skipped)
    is_e4 = any(name.lower() == "bvp.csv" for name in names)
    kaggle = {name: int(found[1]) for name in names if (found := re.fullmatch(r"rec_(\d+)\.csv", name))}
    for name in sorted(names - taken):
        path = folder / name
        if _PAPERWORK.fullmatch(name) or (is_e4 and name.lower() in _BESIDE_E4_BVP):
            continue
        if ending(path) not in FORMATS:
            skipped.append((path, unknown_format(path)))
        elif MIMIC4_NUMERICS.fullmatch(name):
            skipped.append((path, _NUMERICS))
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


def header_for(path: Path) -> Path | None:
    """The header that a WFDB record name, header or signal file stands for."""
    if ending(path) == ".hea":
        return path if path.is_file() else None
    beside = (
        path.with_suffix(".hea") if ending(path) in (".dat", ".mat") else path.with_name(f"{path.name}.hea")
    )
    return beside if beside.is_file() else None


def _file_records(source: Path) -> list[RecordRef]:
    if path := header_for(source):
        headers = {path.name: read_header(path)}
        for name in _wfdb_files(path, headers)[1:] if headers[path.name].segments else ():
            try:
                headers[name] = read_header(path.with_name(name))
            except (InputError, OSError):
                continue  # reading the record reports it
        files = (path.with_name(name) for name in _wfdb_files(path, headers))
        return [RecordRef(record_name(path), path, tuple(filter(Path.is_file, files)))]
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
