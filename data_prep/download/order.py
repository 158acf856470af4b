"""What the user asks of a download, checked."""

import math
from dataclasses import dataclass
from pathlib import Path

from data_prep.errors import InputError

PHYSIONET = "https://physionet.org/files"
MAX_CONNECTIONS = 16  # others have seen PhysioNet time out at 24
# What may be asked for. The least holds one window; a piece is checked in memory, which sets the most.
LEAST_MINUTES, MOST_PIECE_MINUTES = 0.25, 360.0

# Unless the user sets their length, pieces are this many, as long as that keeps them within these limits.
_USUAL_PIECES = 4
_USUAL_SHORTEST_MINUTES, _USUAL_LONGEST_MINUTES = 1.0, 5.0
_SHORTEST_LEFTOVER_S = 30.0  # of the shorter pieces that make up for a lack of long segments


@dataclass(frozen=True)
class Ration:
    """How much signal each subject is to give, and in what lengths."""

    total_s: float
    pieces: int
    shortest_s: float
    is_length_asked: bool  # the user set `shortest_s`

    @property
    def piece_s(self) -> float:
        return self.total_s / self.pieces

    @classmethod
    def of(cls, minutes: float, piece_minutes: float | None) -> "Ration":
        total_s = 60 * minutes
        if piece_minutes is not None:
            pieces = math.floor(round(minutes / piece_minutes, 6))
            return cls(total_s, pieces, 60 * piece_minutes, is_length_asked=True)
        fewest = math.ceil(minutes / _USUAL_LONGEST_MINUTES)
        most = math.floor(minutes / _USUAL_SHORTEST_MINUTES)
        pieces = max(fewest, min(_USUAL_PIECES, most))
        return cls(total_s, pieces, min(_SHORTEST_LEFTOVER_S, total_s), is_length_asked=False)


@dataclass(frozen=True)
class Order:
    database: str
    out: Path
    base_url: str = PHYSIONET
    subjects: int | None = None
    hours: float | None = None  # of each subject's paired signal, from its start
    minutes: float | None = None  # of each subject's paired signal, in pieces
    piece_minutes: float | None = None
    seed: int | None = None  # None takes subjects in the listed order
    include_neonates: bool = False
    numerics: bool = False
    connections: int = 8
    dry_run: bool = False

    def __post_init__(self) -> None:
        limits = {"--subjects": self.subjects, "--hours": self.hours, "--minutes": self.minutes}
        for flag, limit in limits.items():
            if limit is not None and not 0 < limit < 1e12:
                raise InputError(
                    f"{flag} is {limit}. Give a number above zero, or leave it out for no limit."
                )
        self._check_pieces()
        if not 1 <= self.connections <= MAX_CONNECTIONS:
            raise InputError(f"--connections is {self.connections}. Give 1 to {MAX_CONNECTIONS}.")
        if self.out.exists() and not self.out.is_dir():
            raise InputError(f"{self.out} is a file. Give the name of a folder to write into.")

    def _check_pieces(self) -> None:
        if self.minutes is None:
            if self.piece_minutes is not None:
                raise InputError("--piece-minutes needs --minutes, which is the total for each subject.")
            return
        if self.hours is not None:
            raise InputError(
                "--hours takes the start of a subject's signal, and --minutes takes pieces from all over it. "
                "Give one of them."
            )
        if self.minutes < LEAST_MINUTES:
            raise InputError(f"--minutes is {self.minutes:g}. Give {LEAST_MINUTES:g} or more.")
        longest = min(self.minutes, MOST_PIECE_MINUTES)
        if self.piece_minutes is not None and not LEAST_MINUTES <= self.piece_minutes <= longest:
            raise InputError(
                f"--piece-minutes is {self.piece_minutes:g}. With --minutes {self.minutes:g}, "
                f"give {LEAST_MINUTES:g} to {longest:g}."
            )

    @property
    def ration(self) -> Ration | None:
        """None where segments are fetched whole."""
        return None if self.minutes is None else Ration.of(self.minutes, self.piece_minutes)
