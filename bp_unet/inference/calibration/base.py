"""What every way of calibrating does: observe the PPG at a reading, and estimate from such readings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bp_unet.inference.frames import Frames
from bp_unet.inference.measuring import RawEstimates


@dataclass(frozen=True)
class Anchor:
    """A cuff reading, with what the model observed in the PPG at the time."""

    time_s: float
    pressures: np.ndarray  # SBP, DBP, MAP
    seen: np.ndarray  # a row of Calibration.observe


class Calibration(Protocol):
    name: str  # as the `calibration` column gives it
    readings_needed: int  # with fewer, a frame that gets no estimate is refused as `needs_cuff`

    def observe(self, frames: Frames, readings: np.ndarray) -> np.ndarray:
        """What to keep of each frame for the reading taken then. A row with NaN cannot serve.

        `readings` is [frames, 3]: SBP, DBP, and MAP or NaN where the cuff gave none.
        """

    def estimate(self, frames: Frames, anchors: Sequence[Anchor], known: np.ndarray) -> RawEstimates:
        """Frame i is calibrated by the first `known[i]` of `anchors`, which are in order of time."""
