"""PPG that arrives on standard input, a sample a line, given on as soon as it is read."""

import codecs
import math
import re
from collections.abc import Iterator
from io import BufferedIOBase, IncrementalNewlineDecoder
from pathlib import Path

import numpy as np

from bp_unet.inference.cuff import Reading
from data_prep.readers.channels import choose_channels, distinct_names, role_of
from data_prep.readers.polarity import judge_polarity
from data_prep.readers.request import ReadOptions, RecordRef, Request
from data_prep.recording import Block, Recording
from data_prep.text.header import ONE_COLUMN, separator_of_samples
from data_prep.text.layout import SEPARATORS, SPACES, tidy
from data_prep.text.numbers import MISSING

NAME = "standard input"
MAX_LINE_CHARACTERS = 2**16
_POLARITY_S = 30.0  # of signal, after which a PPG that looks inverted gets a note
_SAMPLE = re.compile(r"""["']?(?:[-+]?[.,]?\d|nan\b)""", re.IGNORECASE)
_CUFF = re.compile(r"cuff[\s,;]+(\d+(?:\.\d*)?)[\s,;/]+(\d+(?:\.\d*)?)[\s,;]*", re.IGNORECASE)


def _number(cell: str) -> float | None:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan if cell.casefold() in MISSING else None


def _cells(line: str, separator: str) -> list[str]:
    """Quicker than a CSV reader, and enough for a line of numbers."""
    return [cell.strip(" \"'") for cell in line.split(None if separator == SPACES else separator)]


def _names_a_signal(line: str) -> bool:
    return any(role_of(cell) for separator in SEPARATORS for cell in _cells(line, separator))


class Pipe:
    """One column, or several under a header. A line `cuff SBP DBP` is a reading taken at that moment."""

    def __init__(self, file: BufferedIOBase, options: ReadOptions, roles: tuple[str, ...]) -> None:
        self._file, self._options = file, options
        self._request = Request(RecordRef(NAME, Path(NAME), ()), options, roles, roles)
        self._fs = self._request.rate(None)
        self._separator = ONE_COLUMN
        self._above = ""
        self._waiting = self._interrupted = False
        self._columns: list[int] = []
        self._width = self._samples = self._unreadable = 0
        self._opening: list[np.ndarray] | None = [] if options.ppg_polarity == "auto" else None
        self.recording = Recording(
            NAME, Path(NAME), self._fs, 0, {}, lambda: iter(()), notes=self._request.notes
        )

    def events(self) -> Iterator[Block | Reading]:
        number = 0
        for lines in self._lines():
            rows: list[list[float]] = []
            for line in map(tidy, lines):
                number += 1
                if self._columns and line[:4].casefold() == "cuff":
                    yield from self._block(rows)
                    yield from self._reading(line, number)
                    rows = []
                elif self._columns or self._learn_layout(line):
                    rows.append(self._row(line, number))
            yield from self._block(rows)
        if not self._samples:
            raise self._request.error("no line holds a sample. Send one number a line.")

    def interrupt(self, *_: object) -> None:
        """A SIGINT handler that ends the input, so that Ctrl-C loses nothing that has been read."""
        repeated, self._interrupted = self._interrupted, True
        if self._waiting or repeated:
            raise KeyboardInterrupt

    def _read(self) -> bytes:
        try:
            self._waiting = True
            return b"" if self._interrupted else self._file.read1(2**16)
        except KeyboardInterrupt:
            return b""
        finally:
            self._waiting = False

    def _lines(self) -> Iterator[list[str]]:
        """Whole lines, as many as have arrived."""
        decoder, rest = None, ""
        while data := self._read():
            wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            decoder = decoder or IncrementalNewlineDecoder(
                codecs.getincrementaldecoder("utf-16" if wide else "utf-8-sig")("replace"), translate=True
            )
            *lines, rest = (rest + decoder.decode(data)).split("\n")
            if len(rest) > MAX_LINE_CHARACTERS:
                raise self._request.error("a line has no end. Send text, one sample a line.")
            yield lines
        yield [rest] if rest and not self._interrupted else []

    def _learn_layout(self, line: str) -> bool:
        """Whether this is the first sample. Above it may stand a header, and a device's chatter."""
        heading = re.sub(r"\s*[\[(].*?[\])]", "", self._above).lstrip("# ")  # without units
        self._separator = separator_of_samples([line], [heading], role_of)
        if not _SAMPLE.match(line) or all(_number(cell) is None for cell in _cells(line, self._separator)):
            if line and (_names_a_signal(line) or not _names_a_signal(self._above)):
                self._above = line
            return False
        self._width = len(_cells(line, self._separator))
        names = _cells(heading, self._separator)
        names = distinct_names(names if len(names) == self._width else [""] * self._width)
        chosen = choose_channels(self._request, names, lone_is_ppg=True)
        if self._width == 1:
            self._request.notes.clear()  # one column is the usual case here, not an assumption
        self._columns = [chosen[role] for role in self._request.roles]
        return True

    def _row(self, line: str, number: int) -> list[float]:
        cells = _cells(line, self._separator) if line else []
        whole = len(cells) >= self._width and not any(cells[self._width :])
        values = [_number(cells[at]) if whole else None for at in self._columns]
        if None in values and line and not self._unreadable:
            self._unreadable = number
            self._request.note(f"line {number} is {line[:40]!r}; lines that are no sample count as missing")
        return [math.nan if value is None else value for value in values]

    def _reading(self, line: str, number: int) -> Iterator[Reading]:
        source, match = f"{NAME}, line {number}", _CUFF.fullmatch(line)
        reading = match and Reading(self._samples / self._fs, float(match[1]), float(match[2]), source=source)
        # A slip of the finger must not end a live recording.
        if fault := reading.fault().split(". ")[0] if reading else "it is not written as `cuff 120 80`":
            self._request.note(f"line {number}: the cuff reading was not used, as {fault}")
        elif reading:
            yield reading

    def _block(self, rows: list[list[float]]) -> Iterator[Block]:
        if not rows:
            return
        ppg, *ecg = np.transpose(rows)
        ppg = -ppg if self._options.ppg_polarity == "inverted" else ppg
        block = Block(self._samples / self._fs, self._fs, ppg, ecg=ecg[0] if ecg else None)
        self._samples += len(ppg)
        if self._opening is not None:
            self._opening.append(ppg)
            if self._samples >= _POLARITY_S * self._fs:
                if judge_polarity([np.concatenate(self._opening)], self._fs) == "inverted":
                    self._request.note(
                        "its pulses fall faster than they rise; for raw light pass --ppg-polarity inverted"
                    )
                self._opening = None
        yield block
