"""The WFDB records among a folder's files, and the files that each one uses."""

import re
from pathlib import Path

from data_prep.errors import InputError
from data_prep.readers.formats import ending, record_name
from data_prep.readers.request import RecordRef
from data_prep.readers.wfdb.header import GAP, Header, read_header

NUMERICS = "a numerics record, which has no waveform"
MIMIC4_NUMERICS = re.compile(r"(\d{8})n\.csv(\.gz)?")

Skipped = list[tuple[Path, str]]  # files that are not records, each with the reason


def _wfdb_files(path: Path, headers: dict[str, Header]) -> list[str]:
    """The names of every file that the record at `path` would use."""
    own = [path.name, *(f"{name}.hea" for name, _ in headers[path.name].segments if name != GAP)]
    signals = [signal.file for name in own if name in headers for signal in headers[name].signals]
    return list(dict.fromkeys(own + signals))


def wfdb_records(folder: Path, names: set[str], skipped: Skipped) -> tuple[list[RecordRef], set[str]]:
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
            skipped.append((path, NUMERICS))
        elif headers[name].is_layout:
            skipped.append((path, "a layout header without its record's header"))
        else:
            present = tuple(folder / file for file in files[name] if file in names)
            records.append(RecordRef(record_name(path), path, present))
    return records, owned | headers.keys() | unreadable.keys()


def header_for(path: Path) -> Path | None:
    """The header that a WFDB record name, header or signal file stands for."""
    if ending(path) == ".hea":
        return path if path.is_file() else None
    beside = (
        path.with_suffix(".hea") if ending(path) in (".dat", ".mat") else path.with_name(f"{path.name}.hea")
    )
    return beside if beside.is_file() else None


def wfdb_record(path: Path) -> RecordRef:
    """The record whose header is at `path`."""
    headers = {path.name: read_header(path)}
    for name in _wfdb_files(path, headers)[1:] if headers[path.name].segments else ():
        try:
            headers[name] = read_header(path.with_name(name))
        except (InputError, OSError):
            continue  # reading the record reports it
    files = (path.with_name(name) for name in _wfdb_files(path, headers))
    return RecordRef(record_name(path), path, tuple(filter(Path.is_file, files)))
