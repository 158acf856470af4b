"""NumPy's npz and npy files. Pickled objects are never loaded."""

import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from data_prep.errors import InputError
from data_prep.readers.array_store import ArrayStore
from data_prep.readers.named_arrays import read_named_arrays
from data_prep.readers.request import Request, file_version
from data_prep.recording import Recording

_DAMAGE = (ValueError, EOFError, NotImplementedError, zipfile.BadZipFile, zlib.error, tokenize.TokenError)


def _shape(archive: zipfile.ZipFile, member: str) -> tuple[int, ...]:
    """Read from the header, so that an array nobody needs is never unpacked."""
    with archive.open(member) as file:
        first_version = np.lib.format.read_magic(file) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
        return read(file)[0]


@contextmanager
def _opened(path: Path) -> Iterator[ArrayStore]:
    try:
        stored = np.load(path, mmap_mode="r", allow_pickle=False)
        if isinstance(stored, np.ndarray):
            arrays = {name: stored[name] for name in stored.dtype.names or ()} or {"": stored}
            yield ArrayStore.of(arrays)
            return
        with stored:
            members = [member for member in stored.zip.namelist() if member.endswith(".npy")]
            shapes = {member.removesuffix(".npy"): _shape(stored.zip, member) for member in members}
            yield ArrayStore(shapes, stored.__getitem__)
    except InputError:
        raise
    except _DAMAGE as error:
        if "object" in str(error).lower() and "pickled" not in str(error):
            raise InputError(
                f"{path}: it holds Python objects, which could run code. Save plain arrays, "
                "and text with .astype(str)."
            ) from None
        raise InputError(
            f"{path}: not a whole NumPy file. Save it again with numpy.savez or numpy.save."
        ) from None


def count_subjects(path: Path) -> int | None:
    with _opened(path) as store:
        return store.subject_count()


def read(request: Request) -> Recording:
    with _opened(request.path) as store:
        if request.ref.part is not None:
            store = store.kept_for(file_version(request.path))
        return read_named_arrays(request, store, request.ref.part)
