"""What a download holds, what it still lacks, and how long that will take."""

from collections.abc import Iterable
from dataclasses import dataclass, field

Problems = list[tuple[str, str]]  # the files that were skipped, each with the reason


@dataclass
class Transfer:
    """One signal file or piece, wanted or held."""

    size: int | None  # in bytes; None where the header does not give it
    paired_s: float  # counted on one file of each segment; zero for numerics
    held_before: int  # bytes, from earlier runs
    held: int = field(init=False)

    def __post_init__(self) -> None:
        self.held = self.held_before

    def now_holds(self, count: int) -> None:
        self.held = count

    @property
    def wanted(self) -> int:
        return self.size or self.held


@dataclass
class SubjectTally:
    """Filled by the thread that works on a subject. A transfer that fails is removed."""

    transfers: dict[str, Transfer] = field(default_factory=dict)
    skipped_pieces: int = 0
    whole_files: int = 0  # fetched only because the server ignored a range
    is_short: bool = False  # it has fewer minutes than were asked for


@dataclass(frozen=True)
class DownloadProgress:
    subjects: int
    expected_subjects: int
    share: float
    left_s: float | None  # None until something has come


@dataclass
class DownloadTally:
    """Totals of what is now in the folder, or in a dry run of what would be."""

    subjects: int = 0
    subjects_examined: int = 0
    short_subjects: int = 0
    files: int = 0
    skipped_pieces: int = 0
    whole_files: int = 0
    paired_s: float = 0.0
    total_bytes: int = 0
    bytes_already_there: int = 0
    new_sizes: list[int] = field(default_factory=list)  # the bytes that each file lacked
    problems: Problems = field(default_factory=list)

    def add(self, subject: SubjectTally) -> None:
        transfers = subject.transfers.values()
        gave_signal = any(transfer.paired_s or transfer.size is None for transfer in transfers)
        self.subjects_examined += 1
        self.subjects += gave_signal
        self.short_subjects += gave_signal and subject.is_short
        self.skipped_pieces += subject.skipped_pieces
        self.whole_files += subject.whole_files
        self.files += len(transfers)
        for transfer in transfers:
            self.paired_s += transfer.paired_s
            self.total_bytes += transfer.wanted
            self.bytes_already_there += transfer.held_before
            if transfer.wanted > transfer.held_before:
                self.new_sizes.append(transfer.wanted - transfer.held_before)

    def progress(
        self, running: Iterable[SubjectTally], goal: int, listed: int, elapsed_s: float, dry_run: bool
    ) -> DownloadProgress:
        """Subjects to come are taken to be like those so far, and the pace to stay that of this run."""
        under_way = [transfers for subject in running if (transfers := list(subject.transfers.values()))]
        transfers = [transfer for subject in under_way for transfer in subject]
        found = self.subjects + len(under_way)
        wanted = self.total_bytes + sum(transfer.wanted for transfer in transfers)
        if not found or not wanted:
            return DownloadProgress(self.subjects, goal, 0.0, None)
        expected_subjects = min(goal, listed * found / (self.subjects_examined + len(under_way)))
        if dry_run:
            share = gained = self.subjects / expected_subjects
        else:
            expected_bytes = wanted / found * expected_subjects
            held = self.total_bytes + sum(transfer.held for transfer in transfers)
            held_before = self.bytes_already_there + sum(transfer.held_before for transfer in transfers)
            share, gained = held / expected_bytes, (held - held_before) / expected_bytes
        left_s = elapsed_s * max(0.0, 1 - share) / gained if gained > 0 else None
        return DownloadProgress(self.subjects, round(expected_subjects), share, left_s)
