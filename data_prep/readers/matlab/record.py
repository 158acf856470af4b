"""Which layout a MATLAB file has: PulseDB, the UCI set's cells, a struct array of records, or variables."""

import re
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io

from data_prep.errors import InputError
from data_prep.readers.channels import choose_channels
from data_prep.readers.delimited.signal_rows import UCI_CHANNELS, UCI_FS
from data_prep.readers.field_names import meaning, note_unread
from data_prep.readers.in_memory import RawBlock, recording_from_blocks, refuse_oversize
from data_prep.readers.matlab import pulsedb
from data_prep.readers.matlab.variables import (
    array_store,
    element,
    hdf5_variables,
    is_cell_array,
    struct_of_records,
    v5_variables,
)
from data_prep.readers.named_arrays import read_named_arrays
from data_prep.readers.request import Request, file_version
from data_prep.recording import Recording

_DAMAGE = (OSError, ValueError, KeyError, IndexError, TypeError, RuntimeError, zlib.error)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, FileNotFoundError, PermissionError):
        raise
    except (*_DAMAGE, scipy.io.matlab.MatReadError) as error:
        raise InputError(
            f"{path}: not a whole MATLAB file of a known layout ({error}). Fetch it again."
        ) from None


@contextmanager
def _variables(path: Path) -> Iterator[Mapping[str, Any]]:
    with _explained(path):
        if h5py.is_hdf5(path):
            with h5py.File(path) as file:
                yield hdf5_variables(file)
        else:
            yield v5_variables(file_version(path))


def _uci_cells(variables: Mapping[str, Any]) -> Any:
    """The cell array of a UCI file, which is its only variable; else None."""
    if len(variables) != 1:
        return None
    (node,) = variables.values()
    return node if is_cell_array(node) or (isinstance(node, np.ndarray) and node.dtype == object) else None


def count_records(path: Path) -> tuple[int | None, bool]:
    """How many records a file of several holds, else None; and whether they are the UCI set's."""
    with _explained(path):
        if not h5py.is_hdf5(path):  # its table of contents often settles it, without loading it whole
            contents = scipy.io.whosmat(path)
            if len(contents) == 1 and contents[0][2] == "cell":
                return int(np.prod(contents[0][1])), True
            if not any(
                kind in ("struct", "cell") or meaning(name) == "subject" for name, _, kind in contents
            ):
                return None, False
    with _variables(path) as variables:
        if "Subj_Wins" in variables:
            return None, False
        if isinstance(variables.get("Subset"), h5py.Group):
            return len(pulsedb.subset_subjects(file_version(path))), False
        if (cells := _uci_cells(variables)) is not None:
            return cells.size, True
        if struct := struct_of_records(variables):
            return struct[1], False
        return array_store(variables).subject_count(), False


def _read_uci(request: Request, cell: Any) -> Recording:
    refuse_oversize(request, np.size(cell) / len(UCI_CHANNELS))
    matrix = np.asarray(cell)
    if matrix.ndim != 2 or 3 not in matrix.shape or matrix.dtype.kind not in "fiu":
        raise request.error(f"this cell has shape {matrix.shape}; a UCI record is three rows: PPG, ABP, ECG.")
    rows = matrix if matrix.shape[0] == 3 else matrix.T
    chosen = choose_channels(request, UCI_CHANNELS)
    request.note("it was read in the layout of the UCI set: PPG, ABP and ECG, at 125 Hz unless --fs is given")
    blocks = [RawBlock(0.0, {role: rows[at] for role, at in chosen.items()})]
    return recording_from_blocks(
        request, blocks, request.options.fs or UCI_FS, UCI_CHANNELS, chosen, polarity="upright"
    )


def _read_element(request: Request, variables: Mapping[str, Any], name: str, index: int) -> Recording:
    """One record of a struct array. A rate that stands beside the array holds for all its elements."""
    beside = {other: node for other, node in variables.items() if other != name}
    rates = {rate: beside[rate] for rate in array_store(beside).rate_names.values() if rate in beside}
    note_unread(request, beside)
    store = array_store(rates | element(variables[name], index))
    recording = read_named_arrays(request, store)
    is_perform = store.fields.get("subject") == "fix.subj_id"  # which keeps MIMIC-III's ids
    if is_perform and re.fullmatch(r"p\d{6}", recording.subject or ""):
        return replace(recording, id_space="mimic3")
    return recording


def read(request: Request) -> Recording:
    number = request.ref.part
    with _variables(request.path) as variables:
        if isinstance(variables.get("Subj_Wins"), h5py.Group):
            return pulsedb.read_subject(request, variables["Subj_Wins"])
        if number is None:
            return read_named_arrays(request, array_store(variables))
        if isinstance(variables.get("Subset"), h5py.Group):
            return pulsedb.read_subset(request, variables["Subset"], number)
        if (cells := _uci_cells(variables)) is not None:
            cell = cells[np.unravel_index(number, cells.shape)]
            return _read_uci(request, cells.file[cell] if is_cell_array(cells) else cell)
        if struct := struct_of_records(variables):
            return _read_element(request, variables, struct[0], number)
        if len(variables) == 1 and isinstance(lone := next(iter(variables.values())), np.ndarray):
            return _read_uci(request, lone)  # SciPy unwraps a cell array of one cell
        return read_named_arrays(request, array_store(variables).kept_for(file_version(request.path)), number)
