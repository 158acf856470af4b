"""PPG that arrives on standard input, a sample a line, given on as soon as it is read."""

import codecs
import re
from collections.abc import Iterator
from io import BufferedIOBase, IncrementalNewlineDecoder
from pathlib import Path

import numpy as np

from bp_unet.inference.cuff import Reading
from data_prep.readers.acceleration import AXES, g_factor, with_axes_joined
from data_prep.readers.delimited.live_lines import LiveLines
from data_prep.readers.polarity import judge_polarity
from data_prep.readers.request import ReadOptions, RecordRef, Request
from data_prep.recording import Block, Recording
from data_prep.text.layout import tidy

NAME = "standard input"
MAX_LINE_CHARACTERS = 2**16
_POLARITY_S = 30.0  # of signal, after which a PPG that looks inverted gets a note
_GRAVITY_S = 1.0  # of signal that is held back at first, to show the unit of any acceleration
_CUFF = re.compile(r"cuff[\s,;]+(\d+(?:\.\d*)?)[\s,;/]+(\d+(?:\.\d*)?)[\s,;]*", re.IGNORECASE)


class Pipe:
    """Samples, a line each. A line `cuff SBP DBP` is a reading taken at that moment.

    The input must have every signal in `roles` but "acc".
    """

    def __init__(self, file: BufferedIOBase, options: ReadOptions, roles: tuple[str, ...]) -> None:
        self._file, self._options = file, options
        required = tuple(role for role in roles if role != "acc")
        self._request = Request(RecordRef(NAME, Path(NAME), ()), options, roles, required)
        self._fs = self._request.rate(None)
        self._layout = LiveLines(self._request)
        self._waiting = self._interrupted = False
        self._samples = 0
        self._to_g: float | None = None
        self._opening: list[np.ndarray] | None = [] if options.ppg_polarity == "auto" else None
        self.recording = Recording(
            NAME, Path(NAME), self._fs, 0, {}, lambda: iter(()), notes=self._request.notes
        )

    def events(self) -> Iterator[Block | Reading]:
        number = 0
        rows: list[list[float]] = []
        for lines in self._lines():
            for line in map(tidy, lines):
                number += 1
                if self._layout.names and line[:4].casefold() == "cuff":
                    yield from self._block(rows)
                    yield from self._reading(line, number)
                    rows = []
                elif (row := self._layout.values(line, number)) is not None:
                    rows.append(row)
            if self._samples or len(rows) >= _GRAVITY_S * self._fs:
                yield from self._block(rows)
                rows = []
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

    def _reading(self, line: str, number: int) -> Iterator[Reading]:
        source, match = f"{NAME}, line {number}", _CUFF.fullmatch(line)
        reading = match and Reading(self._samples / self._fs, float(match[1]), float(match[2]), source=source)
        # A slip of the finger must not end a live recording.
        if fault := reading.fault().split(". ")[0] if reading else "it is not written as `cuff 120 80`":
            self._request.note(f"line {number}: the cuff reading was not used, as {fault}")
        elif reading:
            yield reading

    def _in_g(self, signals: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The signals with their acceleration in g, or without it if nothing shows its unit."""
        if AXES[0] in signals and not self._samples:
            opening = [signals[axis][: round(_GRAVITY_S * self._fs)] for axis in AXES]
            self._to_g = g_factor(self._request, self._layout.names[AXES[0]], "", lambda: opening)
        if self._to_g is None:
            return {role: values for role, values in signals.items() if role not in AXES}
        in_g = {axis: (signals[axis] * self._to_g).astype(np.float32) for axis in AXES}
        return with_axes_joined(signals | in_g, self._fs)

    def _watch_polarity(self, ppg: np.ndarray) -> None:
        """Rows have been printed by the time the pulses show which way up they are, so this can only warn."""
        if self._opening is None:
            return
        self._opening.append(ppg)
        if self._samples >= _POLARITY_S * self._fs:
            if judge_polarity([np.concatenate(self._opening)], self._fs) == "inverted":
                self._request.note(
                    "its pulses fall faster than they rise; for raw light pass --ppg-polarity inverted"
                )
            self._opening = None

    def _block(self, rows: list[list[float]]) -> Iterator[Block]:
        if not rows:
            return
        signals = self._in_g(dict(zip(self._layout.names, np.transpose(rows), strict=True)))
        if self._options.ppg_polarity == "inverted":
            signals["ppg"] = -signals["ppg"]
        block = Block(self._samples / self._fs, self._fs, **signals)
        self._samples += len(rows)
        self._watch_polarity(block.ppg)
        yield block
