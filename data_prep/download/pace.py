"""How fast the server is, and so how long a download will take."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median

USUAL_BYTES_PER_S = 45_000.0  # a connection; other projects measured 40 to 50 kB/s from PhysioNet
_LEAST_TIMED_BYTES = 200_000  # a smaller file arrives in one burst, which says nothing of the rate
_MOST_TIMED_REQUESTS = 1000


@dataclass
class Pace:
    """Learnt from the listing and the headers, so that a dry run needs to fetch no signal."""

    measured_bytes_per_s: float | None = None
    _waits_s: list[float] = field(default_factory=list)

    def note(self, wait_s: float, body_bytes: int, body_s: float) -> None:
        """One request: how long until its answer began, and the size and duration of that answer."""
        if len(self._waits_s) < _MOST_TIMED_REQUESTS:
            self._waits_s.append(wait_s)
        if body_bytes >= _LEAST_TIMED_BYTES and body_s > 0:
            self.measured_bytes_per_s = body_bytes / body_s

    @property
    def bytes_per_s(self) -> float:
        return self.measured_bytes_per_s or USUAL_BYTES_PER_S

    def expected_s(self, sizes: Sequence[int], requests_each: int, connections: int) -> float:
        """The time to fetch files of these sizes. Each comes over one connection, however many are free."""
        waiting_s = requests_each * median(self._waits_s or [0.0])
        each_s = [waiting_s + size / self.bytes_per_s for size in sizes]
        return max([sum(each_s) / connections, *each_s])
