"""Calibrating by a network that takes the readings, and the PPG at each, as inputs."""

from collections.abc import Sequence

import numpy as np

from bp_unet.inference.backend import NO_READING_AGE_S, Inputs, SplitNetwork
from bp_unet.inference.calibration.base import Anchor
from bp_unet.inference.frames import Frames, fit_length
from bp_unet.inference.measuring import RawEstimates, measure_network

UNUSED_SLOT = (120, 80, NO_READING_AGE_S)  # the pressures are placeholders


class NetworkCalibration:
    """Fills the network's slots with the newest readings, as `backend.input_shapes` describes.

    A network that splits has the PPG at a reading encoded once, and only its features are kept. Any other
    is given that PPG again with every window.
    """

    name = "network"
    readings_needed = 0

    def __init__(self, network: SplitNetwork, map_method: str) -> None:
        self._network, self._map_method = network, map_method

    @property
    def _splits(self) -> bool:
        # Asked only when needed: splitting an ONNX file takes a moment, and most recordings have no cuff.
        return getattr(self._network, "splits", False)

    def observe(self, frames: Frames, readings: np.ndarray) -> np.ndarray:
        """The PPG at the length that the network takes, or its features."""
        info = self._network.info
        ppg = np.concatenate([fit_length(ppg[None], info.window_samples, info.fs) for ppg in frames.ppg])
        if not self._splits:
            return ppg
        features = np.array(self._network.encode(ppg[:, None]))
        # The last feature guesses where MAP lies between DBP and SBP. A cuff's own MAP replaces it.
        sbp, dbp, mean = readings.T
        features[:, -1] = np.where(np.isnan(mean), features[:, -1], (mean - dbp) / (sbp - dbp))
        return features

    def estimate(self, frames: Frames, anchors: Sequence[Anchor], known: np.ndarray) -> RawEstimates:
        def call(inputs: Inputs, rows: slice) -> np.ndarray:
            seen, cuff = self._slots(
                self._filler(inputs["ppg"], anchors), frames.end_s[rows], anchors, known[rows]
            )
            if self._splits:
                return self._network.from_features(inputs | {"cuff_features": seen, "cuff": cuff})
            return self._network(inputs | {"cuff_ppg": seen, "cuff": cuff})

        return measure_network(self._network, frames, self._map_method, call)

    def _filler(self, ppg: np.ndarray, anchors: Sequence[Anchor]) -> np.ndarray:
        """What the slots of each frame hold while it has no reading: its own PPG, or any features."""
        if not self._splits:
            return ppg[:, 0]
        features = anchors[0].seen if anchors else self._network.encode(ppg[:1])[0]
        return np.tile(features, (len(ppg), 1))

    def _slots(
        self, filler: np.ndarray, end_s: np.ndarray, anchors: Sequence[Anchor], known: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """What was seen at each slot's reading, and its SBP, DBP and age. Both are [frames, slots, ...]."""
        slots = self._network.info.readings
        seen = np.repeat(filler[:, None], slots, axis=1)
        cuff = np.tile(np.array(UNUSED_SLOT, np.float32), (len(known), slots, 1))
        for count in np.unique(known[known > 0]):
            rows = known == count
            for slot in range(slots):
                is_used = slot < count
                anchor = anchors[count - 1 - slot if is_used else count - 1]
                seen[rows, slot] = anchor.seen
                cuff[rows, slot, :2] = anchor.pressures[:2]
                if is_used:
                    cuff[rows, slot, 2] = end_s[rows] - anchor.time_s
        return seen, cuff
