"""A database's headers, each fetched once, and what they say about PPG and ABP."""

import posixpath
from collections.abc import Callable
from dataclasses import dataclass

from data_prep.download.answers import NotFoundError, UnavailableError
from data_prep.download.client import Client
from data_prep.download.memory import Memory
from data_prep.download.tally import Problems
from data_prep.errors import InputError
from data_prep.readers.channel_names import candidates
from data_prep.readers.wfdb.header import GAP, Header, parse_header

_BYTES_AS_TEXT = "latin-1"  # maps every byte to a character and back


@dataclass(frozen=True)
class HeaderFile:
    name: str  # its path in the database
    content: bytes
    header: Header

    @property
    def record(self) -> str:
        return self.name.removesuffix(".hea")

    def beside(self, name: str) -> str:
        return posixpath.join(posixpath.dirname(self.name), name)


def signals_of(role: str, header: Header) -> list[int]:
    """The signals that could be the PPG, the ABP or the ECG, by the readers' own rules."""
    return candidates(role, [signal.name for signal in header.signals])


def is_paired(header: Header) -> bool:
    return bool(signals_of("ppg", header) and signals_of("abp", header))


@dataclass(frozen=True)
class HeaderSource:
    client: Client
    memory: Memory
    problems: Problems
    stored_copy: Callable[[str], bytes | None]  # of a header in the output folder

    def _known(self, name: str) -> bytes | None:
        remembered = self.memory.recall(name)
        return self.stored_copy(name) or (
            remembered.encode(_BYTES_AS_TEXT, "replace") if remembered else None
        )

    def get(self, name: str, may_be_absent: Callable[[], object] = lambda: False) -> HeaderFile | None:
        """From an earlier run, or else from the server. A failure is listed, and is not remembered."""
        known = self._known(name)
        try:
            content = known or self.client.read(name)
        except UnavailableError as error:
            if not (isinstance(error, NotFoundError) and may_be_absent()):
                self.problems.append((name, str(error)))
            return None
        try:
            header = parse_header(content, name)
        except InputError as error:
            self.problems.append((name, str(error).removeprefix(f"{name}: ").rpartition(". Fetch")[0]))
            return None
        if not known:
            self.memory.remember(name, content.decode(_BYTES_AS_TEXT))
        return HeaderFile(name, content, header)

    def numerics(self, record: str) -> HeaderFile | None:
        return self.get(f"{record}n.hea", may_be_absent=lambda: True)

    def outline(self, record: str) -> list[HeaderFile]:
        """A record's master header and layout; nothing if they show that it never has both signals."""
        # The unmatched database lists folders, and some hold only numerics.
        is_folder = posixpath.basename(posixpath.dirname(record)) == posixpath.basename(record)
        master = self.get(f"{record}.hea", may_be_absent=lambda: is_folder and self.numerics(record))
        if master is None:
            return []
        first_name, first_frames = master.header.segments[0] if master.header.segments else (GAP, 0)
        has_layout = first_name != GAP and not first_frames
        layout = self.get(master.beside(f"{first_name}.hea")) if has_layout else None
        if layout is None:
            return [master]
        return [master, layout] if is_paired(layout.header) else []
