"""Calibrating by a network that takes the readings, and the PPG at each, as inputs."""

from collections.abc import Sequence

import numpy as np

from bp_unet.inference.backend import NO_READING_AGE_S, Inputs, Network, SplitNetwork
from bp_unet.inference.calibration.base import Anchor
from bp_unet.inference.frames import Frames, fit_length
from bp_unet.inference.measuring import RawEstimates, measure_network

_UNUSED_SLOT = (120, 80, NO_READING_AGE_S)  # the pressures are placeholders


class NetworkCalibration:
    """Fills the network's slots with the newest readings, as `backend.input_shapes` describes."""

    name = "network"
    readings_needed = 0

    def __init__(self, network: Network, map_method: str) -> None:
        self._network, self._map_method = network, map_method

    def observe(self, frames: Frames, readings: np.ndarray) -> np.ndarray:
        """The PPG, at the length that the network takes."""
        info = self._network.info
        return np.concatenate([fit_length(ppg[None], info.window_samples, info.fs) for ppg in frames.ppg])

    def estimate(self, frames: Frames, anchors: Sequence[Anchor], known: np.ndarray) -> RawEstimates:
        def call(inputs: Inputs, rows: slice) -> np.ndarray:
            return self._run(inputs, frames.end_s[rows], anchors, known[rows])

        return measure_network(self._network, frames, self._map_method, call)

    def _run(
        self, inputs: Inputs, end_s: np.ndarray, anchors: Sequence[Anchor], known: np.ndarray
    ) -> np.ndarray:
        # With no reading yet, every slot holds the frame's own PPG.
        seen, cuff = self._slots(inputs["ppg"][:, 0], end_s, anchors, known)
        return self._network(inputs | {"cuff_ppg": seen, "cuff": cuff})

    def _slots(
        self, filler: np.ndarray, end_s: np.ndarray, anchors: Sequence[Anchor], known: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """What was seen at each slot's reading, and its SBP, DBP and age. Both are [frames, slots, ...]."""
        slots = self._network.info.readings
        seen = np.repeat(filler[:, None], slots, axis=1)
        cuff = np.tile(np.array(_UNUSED_SLOT, np.float32), (len(known), slots, 1))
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


class EncodedCalibration(NetworkCalibration):
    """The same estimates for less work: the PPG at a reading is encoded once, and only its features kept."""

    _network: SplitNetwork

    def observe(self, frames: Frames, readings: np.ndarray) -> np.ndarray:
        """The features. The last says where MAP lies between DBP and SBP; a cuff's own MAP replaces it."""
        features = np.array(self._network.encode(super().observe(frames, readings)[:, None]))
        sbp, dbp, mean = readings.T
        features[:, -1] = np.where(np.isnan(mean), features[:, -1], (mean - dbp) / (sbp - dbp))
        return features

    def _run(
        self, inputs: Inputs, end_s: np.ndarray, anchors: Sequence[Anchor], known: np.ndarray
    ) -> np.ndarray:
        # A slot with no reading may hold any features.
        any_features = anchors[0].seen if anchors else self._network.encode(inputs["ppg"][:1])[0]
        seen, cuff = self._slots(np.tile(any_features, (len(known), 1)), end_s, anchors, known)
        return self._network.from_features(inputs | {"cuff_features": seen, "cuff": cuff})


def network_calibration(network: Network, map_method: str) -> NetworkCalibration:
    way = EncodedCalibration if getattr(network, "splits", False) else NetworkCalibration
    return way(network, map_method)
