"""What `evaluate` is asked to do, beyond which candidates and which data."""

import math
from dataclasses import dataclass, field
from numbers import Real

from data_prep.errors import InputError

SPLITS = ("test", "val", "all")
MAX_CUFF_NOISE_MMHG = 30


@dataclass(frozen=True)
class ForeignOnnx:
    """How to run ONNX files from other projects. None means not given."""

    fs: float | None = None
    window_samples: int | None = None
    scaling: str | None = None
    units: str | tuple[float, float] | None = None


@dataclass(frozen=True)
class Options:
    split: str | None = None  # None: test, or the held-out subjects for cross-validation folds
    cuff_every_min: float | None = None
    cuff_noise_mmhg: float = 0.0
    allow_leakage: bool = False
    cuff_without_map: bool = False
    by: tuple[str, ...] = ()  # columns to break the errors down by
    stress: bool = False
    foreign_onnx: ForeignOnnx = field(default_factory=ForeignOnnx)

    def __post_init__(self) -> None:
        every, noise = self.cuff_every_min, self.cuff_noise_mmhg
        if self.split not in (None, *SPLITS):
            raise InputError(f"--split is {self.split!r}. Use {', '.join(SPLITS)}.")
        if every is not None and not (isinstance(every, Real) and 0 < every < math.inf):
            raise InputError(f"--cuff-every is {every!r}. Give a positive number of minutes.")
        if not (isinstance(noise, Real) and 0 <= noise <= MAX_CUFF_NOISE_MMHG):
            raise InputError(f"--cuff-noise is {noise!r}. Give from 0 to {MAX_CUFF_NOISE_MMHG} mmHg.")
        if (noise or self.cuff_without_map) and every is None:
            option = "--cuff-noise" if noise else "--cuff-without-map"
            raise InputError(f"{option} describes cuff readings, and there are none. Add --cuff-every.")
