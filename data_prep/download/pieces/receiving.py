"""Fetching the bytes of one subject's pieces, and judging them as they come.

A sensor that is off stays off for long. So a piece's first seconds are fetched alone, and if they are dead
the rest is never asked for. From a server that ignores ranges, a signal file is fetched whole, once, and
kept until the subject is done.
"""

import os
import threading
from pathlib import Path

from data_prep.download.answers import RangeIgnoredError, UnavailableError
from data_prep.download.client import ByteRange, OnBytes, size_on_disk
from data_prep.download.context import DownloadContext
from data_prep.download.pieces.liveness import live_share
from data_prep.download.pieces.piece import Piece

REQUESTS_A_PIECE = 2
_OPENING_S = 12.0
_LEAST_LIVE_SHARE = 0.8  # of a piece that is kept; leaves room for a flush or a blood sample


class Receiver:
    """Safe to share between threads."""

    def __init__(self, context: DownloadContext) -> None:
        self._context = context
        self._whole_files: dict[str, threading.Lock] = {}  # those for which the server ignored a range

    def _unfinished(self, name: str) -> Path:
        self._context.unfinished.mkdir(parents=True, exist_ok=True)
        return self._context.unfinished / f"{name.replace('/', '.')}.part"

    def _copy_from_whole_file(self, wanted: ByteRange, partial: Path) -> None:
        whole = self._unfinished(f"{wanted.name}.whole")
        with self._whole_files.setdefault(wanted.name, threading.Lock()):
            self._context.client.save(wanted.name, whole, None, lambda held: None)
        with whole.open("rb") as file:
            file.seek(wanted.first)
            content = file.read(wanted.size)
        if len(content) != wanted.size:
            raise UnavailableError("it is shorter than its header says")
        partial.write_bytes(content)

    def _fill(self, wanted: ByteRange, partial: Path, on_bytes: OnBytes) -> None:
        if wanted.name not in self._whole_files:
            try:
                return self._context.client.fill(wanted, partial, on_bytes)
            except RangeIgnoredError:
                pass
        self._copy_from_whole_file(wanted, partial)
        on_bytes(size_on_disk(partial))

    def receive(self, piece: Piece, on_bytes: OnBytes) -> Path | None:
        """A hidden file with the piece's bytes, or None if the piece is flat or invalid."""
        partial = self._unfinished(piece.path)
        opening = piece.place.no_longer_than(_OPENING_S).frames
        self._fill(piece.byte_range(opening), partial, on_bytes)
        if live_share(piece.header, piece.samples(partial, opening)) > 0:
            wanted = piece.byte_range()
            self._fill(wanted, partial, on_bytes)
            if live_share(piece.header, piece.samples(partial)) >= _LEAST_LIVE_SHARE:
                os.truncate(partial, wanted.size or 0)  # an interrupted run may have wanted a longer piece
                return partial
        partial.unlink()
        return None

    def discard_whole_files(self) -> int:
        """Returns how many there were."""
        for name in self._whole_files:
            self._unfinished(f"{name}.whole").unlink(missing_ok=True)
        return len(self._whole_files)
