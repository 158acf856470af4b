"""A MATLAB file's variables as named arrays. The fields of a struct are named `struct.field`."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import h5py
import numpy as np
import scipy.io

from data_prep.errors import InputError
from data_prep.readers.array_store import ArrayStore
from data_prep.readers.channel_names import role_of
from data_prep.readers.request import FileVersion

_DEEPEST_STRUCT = 8
_OPAQUE = "a string, table or date object"  # version 5 hides even the names of these


def is_cell_array(node: object) -> bool:
    return isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) is not None


def as_text(codes: h5py.Dataset | np.ndarray) -> str:
    return "".join(map(chr, np.ravel(codes))).strip("\x00 ")


def hdf5_variables(file: h5py.File) -> dict[str, Any]:
    return {name: node for name, node in file.items() if not name.startswith("#")}


@lru_cache(maxsize=1)
def v5_variables(version: FileVersion) -> dict[str, Any]:
    """Version 5 can only be read whole, so the last file is kept for its other records."""
    variables = scipy.io.loadmat(version[0], simplify_cells=True)
    return {
        _OPAQUE if name == "None" else name: value
        for name, value in variables.items()
        if not name.startswith("__")
    }


def _is_text(node: h5py.Dataset) -> bool:
    return bool(node.attrs.get("MATLAB_class") == b"char")


def _shape(node: Any) -> tuple[int, ...]:
    if not isinstance(node, h5py.Dataset):
        return () if isinstance(node, list) else np.shape(node)
    if node.attrs.get("MATLAB_empty"):
        return (0,)
    return node.shape[:0:-1] if _is_text(node) else node.shape[::-1]


def _values(node: Any) -> np.ndarray:
    if not isinstance(node, h5py.Dataset):
        values = np.asarray(node)
        is_cells = values.dtype == object  # an empty cell is an empty array
        return np.array([str(cell) if np.size(cell) else "" for cell in values.flat]) if is_cells else values
    if "MATLAB_object_decode" in node.attrs:
        raise InputError(
            f"{node.file.filename}: {node.name[1:]} is {_OPAQUE}, which only MATLAB reads. "
            "Save it as numbers, or with cellstr."
        )
    if node.attrs.get("MATLAB_empty"):
        return np.empty(0)
    if is_cell_array(node):
        cells = (node.file[reference] for reference in np.ravel(node))
        return np.array(
            ["" if is_cell_array(cell) else "".join(map(str, _values(cell).flat)) for cell in cells]
        )
    if _is_text(node):
        return np.array([as_text(row) for row in np.atleast_2d(np.asarray(node).T)])
    return np.asarray(node).T


def _leaves(struct: Mapping[str, Any], prefix: str = "", depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Every array with its dotted name. A lone struct adds nothing to the names of its fields."""
    for name, node in struct.items():
        if not isinstance(node, Mapping):
            yield prefix + name, node
        elif depth < _DEEPEST_STRUCT:
            is_wrapper = len(struct) == 1 and not prefix and not role_of(name)
            yield from _leaves(node, "" if is_wrapper else f"{prefix}{name}.", depth + 1)


def array_store(variables: Mapping[str, Any]) -> ArrayStore:
    leaves = dict(_leaves(variables))
    return ArrayStore(
        {name: _shape(node) for name, node in leaves.items()}, lambda name: _values(leaves[name])
    )


def _element_count(node: Any) -> int:
    """The length of a struct array, or 0. HDF5 holds each of its fields as references that have no class."""
    if isinstance(node, list):
        return len(node) if all(isinstance(element, dict) for element in node) else 0
    fields = list(node.values()) if isinstance(node, h5py.Group) else []
    is_array = fields and all(is_cell_array(field) and "MATLAB_class" not in field.attrs for field in fields)
    return fields[0].size if is_array else 0


def element(node: Any, index: int) -> dict[str, Any]:
    """The fields of one element of a struct array."""
    if isinstance(node, list):
        return node[index]
    return {name: node.file[np.ravel(field)[index]] for name, field in node.items()}


def struct_of_records(variables: Mapping[str, Any]) -> tuple[str, int] | None:
    """The name and length of the struct array that holds a record an element, as MIMIC PERform's does."""
    counts = {name: count for name, node in variables.items() if (count := _element_count(node))}
    for name, count in counts.items():
        if "ppg" in map(role_of, array_store(element(variables[name], 0)).shapes):
            return name, count
    # Its PPG has a name that only --ppg can give, if the file holds no other signal.
    has_signal = any(map(role_of, array_store(variables).shapes))
    return None if has_signal else next(iter(counts.items()), None)
