"""MATLAB files: the UCI set (v7.3), its Kaggle copy (v5), PulseDB, and plain variables by name."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import h5py
import numpy as np
import scipy.io

from data_prep.errors import InputError
from data_prep.readers.channels import choose_channels
from data_prep.readers.delimited.signal_rows import UCI_CHANNELS, UCI_FS
from data_prep.readers.in_memory import recording_from_blocks, refuse_oversize, separate_segments
from data_prep.readers.named_arrays import read_named_arrays
from data_prep.readers.request import Request
from data_prep.recording import Recording

_PULSEDB_FS = 125.0
_SUBSET_CHANNELS = ["ECG", "PPG", "ABP"]
# Least processed first. ABP_F is left out because it is scaled to 0-1.
_PULSEDB_FIELDS = (("PPG_Record", "PPG_Raw", "PPG_F"), ("ABP_Raw",), ("ECG_Record", "ECG_Raw", "ECG_F"))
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


def _version(path: Path) -> tuple[Path, int, int]:
    return path, path.stat().st_size, path.stat().st_mtime_ns


def _is_cell_array(node: object) -> bool:
    return isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) is not None


def _hdf5_cells(file: h5py.File) -> h5py.Dataset | None:
    """The cell array of a UCI file, which is its only variable."""
    variables = [node for name, node in file.items() if not name.startswith("#")]
    return variables[0] if len(variables) == 1 and _is_cell_array(variables[0]) else None


def _text(codes: h5py.Dataset | np.ndarray) -> str:
    return "".join(map(chr, np.ravel(codes))).strip()


@lru_cache(maxsize=1)
def _subset_subjects(version: tuple[Path, int, int]) -> list[tuple[str, list[int]]]:
    """Each subject of a PulseDB subset, with the numbers of their segments."""
    segments: dict[str, list[int]] = {}
    with h5py.File(version[0]) as file:
        for index, reference in enumerate(np.ravel(file["Subset/Subject"])):
            segments.setdefault(_text(file[reference]), []).append(index)
    return sorted(segments.items())


@lru_cache(maxsize=1)
def _v5_cells(version: tuple[Path, int, int]) -> np.ndarray:
    """Version 5 can only be read whole, so the last file is kept for its other records."""
    variables = scipy.io.loadmat(version[0])
    return next(value for name, value in variables.items() if not name.startswith("__")).ravel()


def count_records(path: Path) -> tuple[int | None, bool]:
    """How many records a file of several holds, None for a file of one; and whether they name subjects."""
    with _explained(path):
        if not h5py.is_hdf5(path):
            variables = scipy.io.whosmat(path)
            is_cells = len(variables) == 1 and variables[0][2] == "cell"
            return int(np.prod(variables[0][1])) if is_cells else None, False
        with h5py.File(path) as file:
            if "Subset" in file:
                return len(_subset_subjects(_version(path))), True
            cells = _hdf5_cells(file)
            return None if cells is None else cells.size, False


def _monitor_recording(
    request: Request,
    names: list[str],
    chosen: dict[str, int],
    segments: list[dict[str, np.ndarray]],
    fs: float,
) -> Recording:
    fs = request.rate(fs)
    if any(len({len(values) for values in segment.values()}) > 1 for segment in segments):
        raise request.error("its signals differ in length. Fetch the file again.")
    blocks = separate_segments(request, segments, fs)
    return recording_from_blocks(request, blocks, fs, names, chosen, polarity="upright")


def _uci(request: Request, matrix: np.ndarray) -> Recording:
    if matrix.ndim != 2 or 3 not in matrix.shape or matrix.dtype.kind not in "fiu":
        raise request.error(f"this cell has shape {matrix.shape}; a UCI record is three rows: PPG, ABP, ECG.")
    rows = matrix if matrix.shape[0] == 3 else matrix.T
    chosen = choose_channels(request, UCI_CHANNELS)
    request.note("it was read in the layout of the UCI set: PPG, ABP and ECG, at 125 Hz unless --fs is given")
    signals = {role: rows[at] for role, at in chosen.items()}
    return _monitor_recording(request, list(UCI_CHANNELS), chosen, [signals], request.options.fs or UCI_FS)


def _field(file: h5py.File, field: h5py.Dataset, count: int | None = None) -> list[np.ndarray]:
    """A field's value in each segment. MATLAB stores a lone segment in place, not by reference."""
    if not _is_cell_array(field):
        return [np.ravel(field)]
    return [np.ravel(file[reference]) for reference in np.ravel(field)[:count]]


def _pulsedb_subject(request: Request, file: h5py.File) -> Recording:
    fields = file["Subj_Wins"]
    best = [next((name for name in group if name in fields), None) for group in _PULSEDB_FIELDS]
    asked = {request.options.ppg, request.options.abp, request.options.ecg}
    names = [name for name in fields if name in best or name in asked]
    chosen = choose_channels(request, names)
    columns = [_field(file, fields[names[at]]) for at in chosen.values()]
    segments = [dict(zip(chosen, row, strict=True)) for row in zip(*columns, strict=True)]
    subject = _text(_field(file, fields["SubjectID"], 1)[0]) if "SubjectID" in fields else request.ref.name
    recording = _monitor_recording(request, names, chosen, segments, _PULSEDB_FS)
    return replace(recording, subject=subject, id_space="pulsedb")


def _pulsedb_subset(request: Request, file: h5py.File, part: int) -> Recording:
    subject, indices = _subset_subjects(_version(request.path))[part]
    chosen = choose_channels(request, _SUBSET_CHANNELS)
    stored = file["Subset/Signals"]
    refuse_oversize(request, stored.shape[0] * len(indices))
    together = indices[-1] - indices[0] == len(indices) - 1
    signals = stored[:, :, slice(indices[0], indices[-1] + 1) if together else indices]
    segments = [{role: signals[:, at, index] for role, at in chosen.items()} for index in range(len(indices))]
    recording = _monitor_recording(request, _SUBSET_CHANNELS, chosen, segments, _PULSEDB_FS)
    return replace(recording, subject=subject, id_space="pulsedb")


def _read_hdf5(request: Request, file: h5py.File) -> Recording:
    part = request.ref.part
    if "Subj_Wins" in file:
        return _pulsedb_subject(request, file)
    if part is not None and "Subset" in file:
        return _pulsedb_subset(request, file, part)
    if part is not None and (cells := _hdf5_cells(file)) is not None:
        stored = file[cells[np.unravel_index(part, cells.shape)]]
        refuse_oversize(request, stored.size / 3)
        return _uci(request, stored[()])

    def load(name: str) -> np.ndarray:
        return np.array(_text(file[name])) if name in texts else np.asarray(file[name]).T

    shapes = {name: node.shape[::-1] for name, node in file.items() if isinstance(node, h5py.Dataset)}
    texts = {name: () for name in shapes if file[name].attrs.get("MATLAB_class") == b"char"}
    return read_named_arrays(request, shapes | texts, load)


def _variables(values: dict[str, object], prefix: str = "") -> dict[str, np.ndarray]:
    """Arrays by name; the fields of a struct as `struct.field`, but for a lone struct's."""
    arrays: dict[str, np.ndarray] = {}
    values = {name: value for name, value in values.items() if not name.startswith("__")}
    for name, value in values.items():
        if isinstance(value, dict):
            arrays |= _variables(value, prefix if len(values) == 1 else f"{prefix}{name}.")
        elif not isinstance(value, list):
            arrays[prefix + name] = np.asarray(value)
    return arrays


def read(request: Request) -> Recording:
    with _explained(request.path):
        if h5py.is_hdf5(request.path):
            with h5py.File(request.path) as file:
                return _read_hdf5(request, file)
        if request.ref.part is not None:
            return _uci(request, np.asarray(_v5_cells(_version(request.path))[request.ref.part]))
        arrays = _variables(scipy.io.loadmat(request.path, simplify_cells=True))
        return read_named_arrays(
            request, {name: array.shape for name, array in arrays.items()}, arrays.__getitem__
        )
