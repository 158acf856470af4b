"""Which reader a file's ending calls for."""

from importlib import import_module
from pathlib import Path
from types import ModuleType

from data_prep.text.layout import tidy

# The module of this package that reads each file ending.
FORMATS = {
    ".hea": "wfdb.record",
    ".npz": "numpy_file",
    ".npy": "numpy_file",
    ".mat": "matlab.record",
    ".vital": "vital",
    ".edf": "edf",
    ".bdf": "edf",
    **{
        ending + packed: "delimited.signal_table"
        for ending in (".csv", ".tsv", ".txt", ".log")
        for packed in ("", ".gz")
    },
}


def ending(path: Path) -> str:
    return "".join(path.suffixes[-2:]).lower() if path.suffix.lower() == ".gz" else path.suffix.lower()


def reader_of(path: Path) -> ModuleType:
    """Imported on demand: a WFDB worker should not pay for pandas, h5py and the rest."""
    return import_module(f"data_prep.readers.{FORMATS[ending(path)]}")


def record_name(path: Path) -> str:
    return tidy(path.name[: len(path.name) - len(ending(path))])


def unknown_format(path: Path) -> str:
    if ending(path) == ".dat":
        return "a WFDB signal file needs its .hea header beside it"
    if ending(path) in (".xlsx", ".xls", ".ods"):
        return "a spreadsheet is not read; save the sheet as CSV"
    if ending(path) in (".zip", ".tar", ".tar.gz", ".7z"):
        return "an archive is not read; unpack it"
    return f"not a known format; those are {', '.join(name for name in FORMATS if '.gz' not in name)}"
