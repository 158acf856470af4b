"""What a format's reader is asked for: which record, which signals, and what the user said about them."""

from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any

from data_prep.errors import InputError

MIN_FS, MAX_FS = 10.0, 20_000.0
POLARITIES = ("auto", "upright", "inverted")
ABP_UNITS = ("mmHg", "kPa")


@dataclass(frozen=True)
class ReadOptions:
    """What a file may leave unsaid. A channel option is a name, or several by preference: "ABP,ART"."""

    fs: float | None = None
    ppg: str | None = None
    abp: str | None = None
    ecg: str | None = None
    abp_unit: str | None = None
    ppg_polarity: str = "auto"
    acc: str | None = None  # the accelerometer's channels as "X,Y,Z", or "none" to leave it out

    def __post_init__(self) -> None:
        if self.fs is not None and not (isinstance(self.fs, Real) and MIN_FS <= self.fs <= MAX_FS):
            given = f"{self.fs:g}" if isinstance(self.fs, Real) else repr(self.fs)
            raise InputError(f"--fs is {given}. Give the sampling rate in Hz, {MIN_FS:g} to {MAX_FS:g}.")
        for role in ("ppg", "abp", "ecg", "acc"):
            if not isinstance(name := getattr(self, role), str | None):
                raise InputError(f"--{role} is {name!r}. Give names as one text, such as '2' or 'X,Y,Z'.")
        if self.abp_unit not in (None, *ABP_UNITS):
            raise InputError(f"--abp-unit is {self.abp_unit!r}. Choose from {', '.join(ABP_UNITS)}.")
        if self.ppg_polarity not in POLARITIES:
            raise InputError(f"--ppg-polarity is {self.ppg_polarity!r}. Choose from {', '.join(POLARITIES)}.")


@dataclass(frozen=True)
class RecordRef:
    """Where one record is. Cheap to make and to send to a worker."""

    name: str
    path: Path
    files: tuple[Path, ...]
    block: str | None = None  # a group of neighbouring records, standing in for a subject where none is given
    part: int | None = None  # which record, in a file that holds several


FileVersion = tuple[Path, int, int]


def file_version(path: Path) -> FileVersion:
    """A key under which to keep what was read from a file of several records, until the file changes."""
    status = path.stat()
    return path, status.st_size, status.st_mtime_ns


@dataclass(frozen=True)
class Request:
    ref: RecordRef
    options: ReadOptions
    roles: tuple[str, ...]
    required: tuple[str, ...]
    notes: list[str] = field(default_factory=list)

    @property
    def path(self) -> Path:
        return self.ref.path

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def error(self, text: str) -> InputError:
        part = "" if self.ref.part is None else f"#{self.ref.part + 1}"
        return InputError(f"{self.path}{part}: {text}")

    def with_options(self, **changes: Any) -> "Request":
        """The same request, sharing its notes, as if the user had given these options."""
        return replace(self, options=replace(self.options, **changes))

    def rate(self, stated: float | None) -> float:
        """The file's own sampling rate, or else the user's."""
        given = self.options.fs
        if stated is None:
            if given is None:
                raise self.error("the file gives no sampling rate. Pass it in Hz with --fs.")
            return given
        if not MIN_FS <= stated <= MAX_FS:
            raise self.error(
                f"it is sampled at {stated:.4g} Hz, and a pulse wave needs {MIN_FS:g} to {MAX_FS:g} Hz. "
                "Export the waveform itself, not a trend."
            )
        if given is not None and abs(given / stated - 1) > 0.001:
            self.note(f"--fs {given:g} was not used: the file gives its own rate, {stated:g} Hz")
        return stated
