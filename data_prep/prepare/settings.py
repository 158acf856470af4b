"""What `prepare` can be told with key=value, and the defaults."""

from dataclasses import asdict, dataclass, field
from typing import Any

from data_prep.errors import InputError
from data_prep.quality.rules import RULES
from data_prep.signals.filters import FILTER_NAMES
from data_prep.signals.pressure import MAP_METHODS

_CHOICES = {
    "filter": FILTER_NAMES,
    "align": ("tracked", "window", "none"),
    "map_method": MAP_METHODS,
    "split_by": ("subject", "window"),
}
# These only label and thin the windows, so shards made under other values of them are still good.
_AFTER_SHARDS = ("max_windows", "split_by", "val_share", "test_share", "seed")


@dataclass
class Settings:
    filter: str = "none"
    repair_peaks: bool = False
    align: str = "tracked"
    quality: list[str] = field(default_factory=lambda: ["standard"])
    window_samples: int = 1024
    window_step: int | None = None  # None: a whole window
    map_method: str = "mean"
    max_windows: int | None = None  # kept windows a subject
    split_by: str = "subject"
    val_share: float = 0.15
    test_share: float = 0.15
    seed: int = 0

    def __post_init__(self) -> None:
        for key, allowed in _CHOICES.items():
            self._require(key, getattr(self, key) in allowed, f"one of {', '.join(allowed)}")
        self._require("quality", set(self.quality) <= set(RULES), f"a list from {', '.join(RULES)}")
        self._require("window_samples", 256 <= self.window_samples <= 2**15, "256 to 32768")
        least = self.window_samples // 16
        self._require("window_step", least <= self.step <= 2**17, f"{least} to {2**17}, or null")
        self._require("max_windows", self.max_windows is None or self.max_windows > 0, "1 or more, or null")
        self._require("val_share", 0 <= self.val_share <= 1, "0 to 1")
        self._require("test_share", 0 <= self.test_share <= 1 - self.val_share + 1e-9, "0 to 1 - val_share")
        self._require("seed", self.seed >= 0, "0 or more")

    def _require(self, key: str, holds: bool, allowed: str) -> None:
        if not holds:
            raise InputError(f"{key}={getattr(self, key)} is not allowed. Use {allowed}.")

    @property
    def step(self) -> int:
        return self.window_samples if self.window_step is None else self.window_step

    def for_shards(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if key not in _AFTER_SHARDS}
