"""Names and file handling that the writer and the reader of a data set share. See docs/formats.md."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

from data_prep.atomic import atomic_file

FORMAT_VERSION = 2
MANIFEST, INDEX, SHARDS, SPLIT_TABLE, UNFINISHED = (
    "manifest.json",
    "index.h5",
    "shards",
    "splits.csv",
    ".unfinished",
)
CHANNELS = ("ppg", "abp", "ecg")
SAMPLE_BYTES = 4  # little-endian float32
SPLITS = ("train", "val", "test")


def shard_name(number: int) -> str:
    return f"{SHARDS}/{number:05d}.h5"


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def writing_hdf5(path: Path) -> Iterator[h5py.File]:
    # Through a Python file, so that a full disk is an ordinary OSError and no file lock is needed.
    with atomic_file(path) as scratch, scratch.open("w+b") as raw, h5py.File(raw, "w") as file:
        yield file
