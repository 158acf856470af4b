"""What `prepare` can be told with key=value, and the defaults."""

from dataclasses import asdict, dataclass, field
from typing import Any

from data_prep.quality.rules import RULES as QUALITY_RULES
from data_prep.settings_rules import FLAG, check, either, list_of, number, one_of, whole
from data_prep.signals.filters import FILTER_NAMES
from data_prep.signals.pressure import MAP_METHODS

_LONGEST_STEP_SAMPLES = 2**17
_MOST_WINDOWS_A_SAMPLE = 16  # how many overlapping windows may share a sample
_RULES = {
    "filter": one_of(*FILTER_NAMES),
    "repair_peaks": FLAG,
    "align": one_of("tracked", "window", "none"),
    "quality": list_of(*QUALITY_RULES),
    "window_samples": whole(256, 2**15),
    "map_method": one_of(*MAP_METHODS),
    "max_windows": either(whole(1), None),
    "split_by": one_of("subject", "window"),
    "val_share": number(0, 1),
    "seed": whole(0),
    "label_reach_s": number(5, 3600),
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
    label_reach_s: float = 30.0  # each side of a timed cuff reading; a cuff takes about as long to measure

    def __post_init__(self) -> None:
        check(vars(self), _RULES)
        shortest_step = self.window_samples // _MOST_WINDOWS_A_SAMPLE
        dependent_rules = {
            "window_step": either(whole(shortest_step, _LONGEST_STEP_SAMPLES), None),
            "test_share": number(0, round(1 - self.val_share, 9)),
        }
        check(vars(self), dependent_rules)

    @property
    def step(self) -> int:
        return self.window_samples if self.window_step is None else self.window_step

    def for_shards(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if key not in _AFTER_SHARDS}
