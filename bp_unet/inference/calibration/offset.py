"""Calibrating a model that takes no readings itself, by its error at the last one."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bp_unet.inference.calibration.base import Anchor
from bp_unet.inference.frames import Frames
from bp_unet.inference.measuring import RawEstimates
from bp_unet.inference.refusals import refusal_reasons


class OffsetCalibration:
    """SBP and DBP each move by the model's error at the last reading. MAP and the wave move with them."""

    name = "offset"
    readings_needed = 0

    def __init__(self, uncalibrated: Callable[[Frames], RawEstimates]) -> None:
        self._uncalibrated = uncalibrated

    def observe(self, frames: Frames, readings: np.ndarray) -> np.ndarray:
        """The uncalibrated pressures."""
        raw = self._uncalibrated(frames)
        usable = refusal_reasons(raw, frames) == ""
        return np.where(usable[:, None], raw.pressures, np.nan)

    def estimate(self, frames: Frames, anchors: Sequence[Anchor], known: np.ndarray) -> RawEstimates:
        raw = self._uncalibrated(frames)
        if not known.any():
            return raw
        errors = [np.zeros(3), *(anchor.pressures - anchor.seen for anchor in anchors)]
        sbp_offset, dbp_offset, _ = np.hsplit(np.array(errors)[known], 3)
        sbp, dbp, _ = np.hsplit(raw.pressures, 3)

        # The straight line that takes both SBP and DBP to their new values.
        gain = 1 + (sbp_offset - dbp_offset) / (sbp - dbp)
        shift = dbp + dbp_offset - gain * dbp
        wave = None if raw.wave is None else gain.astype(np.float32) * raw.wave + shift.astype(np.float32)
        return replace(raw, pressures=gain * raw.pressures + shift, wave=wave)
