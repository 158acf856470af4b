"""How a text file was saved: its encoding, its separators and the spelling of its headings."""

import codecs
import csv
import gzip
import io
import re
import unicodedata
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from data_prep.errors import InputError

SPACES = " "  # as a separator: any run of blanks
SEPARATORS = ("\t", ";", "|", ",", SPACES)  # a comma comes late because it is also a decimal mark
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
TIME_WORDS = {
    "t",
    "ts",
    "time",
    "times",
    "timer",
    "timestamp",
    "timestamps",
    "datetime",
    "elapsed",
    "epoch",
    "unix",
}
_UNITS = {"s", "sec", "seconds", "ms", "us", "μs", "ns", "min", "mmhg", "kpa", "mv", "v", "nu", "au", "bpm"}


def _encoding(path: Path, start: bytes) -> str:
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: this is a spreadsheet or an archive, not text. Save the sheet as CSV.")
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    if start[1::2].count(0) > len(start) / 4 and not start[::2].count(0):
        return "utf-16-le"
    if start[::2].count(0) > len(start) / 4 and not start[1::2].count(0):
        return "utf-16-be"
    if sum(byte < 9 for byte in start) > 4 + len(start) / 100:
        raise InputError(f"{path}: this is not a text file. Export the table as CSV.")
    return "utf-8-sig"


@contextmanager
def open_text(path: Path, errors: str = "surrogateescape") -> Iterator[TextIO]:
    """Open a text file, gzipped or not, in the encoding it marks, with any line ends."""
    if not path.is_file():
        raise InputError(
            f"{path}: {'this is a folder' if path.is_dir() else 'no such file'}. Check the path."
        )
    with path.open("rb") as stored:
        try:
            file = gzip.GzipFile(fileobj=stored) if stored.peek(2)[:2] == b"\x1f\x8b" else stored
            encoding = _encoding(path, file.read(1024))
            file.seek(0)
            yield io.TextIOWrapper(file, encoding, errors)
        except (EOFError, zlib.error, gzip.BadGzipFile, UnicodeDecodeError):
            raise InputError(f"{path}: the file is cut short or damaged. Copy or export it again.") from None


def _as_western(text: str) -> str:
    return _NOT_UTF8.sub(lambda byte: bytes([ord(byte[0]) & 255]).decode("cp1252", "replace"), text)


def tidy(cell: str) -> str:
    """A cell without padding, with accents composed, and bytes that are not UTF-8 read as Windows-1252."""
    if cell.isascii():
        return cell.strip(" \t\n\x00\x1a")
    return unicodedata.normalize("NFC", _as_western(cell)).strip().strip("\x00\ufeff\u200b")


def in_unknown_code_page(cell: str) -> bool:
    """Whether `tidy` would garble this: Western text has few accents among its letters, others have many."""
    foreign = len(_NOT_UTF8.findall(cell))
    return foreign > 0 and (foreign > len(re.findall("[A-Za-z]", cell)) or "\ufffd" in _as_western(cell))


def split_rows(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's first line number, from 1, and its cells. Raises csv.Error on a runaway quote."""
    if separator == SPACES:
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    for cells in reader:
        yield line, cells
        line = reader.line_num + 1


def name_words(name: str) -> list[str]:
    """The lower-case words and numbers of a heading: `rawPPG_2 [mV]` gives raw, ppg, 2, mv."""
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def is_units_row(cells: Iterable[str]) -> bool:
    """Whether this row gives the units of the headings above it."""
    filled = [cell.strip("'") for cell in cells if cell.strip("'")]
    units = [
        cell
        for cell in filled
        if "".join(name_words(cell)) in _UNITS or cell[0] + cell[-1] in ("[]", "()", "--")
    ]
    return bool(units) and not any(re.match(r"[-+]?[\d.]", cell) for cell in filled)
