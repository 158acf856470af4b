"""Joining the waves of consecutive frames into one, on the PPG's clock."""

import numpy as np

from bp_unet.inference.cutter import WindowGroup
from bp_unet.inference.frames import fade_in


def _at_input_rate(wave: np.ndarray, samples: int, ratio: float) -> np.ndarray:
    """Each row interpolated linearly. `ratio` is the model's rate over the input's."""
    if ratio == 1:
        return wave
    at = np.arange(samples) * ratio
    left = np.minimum(at.astype(int), wave.shape[1] - 2)
    return wave.take(left, axis=1) + (at - left).astype(np.float32) * np.diff(wave).take(left, axis=1)


class Stitcher:
    """Each window's wave fades in from the overhang of the frame before it.

    The fade lies wholly in the later window, so no window's wave depends on a reading after its end.
    """

    def __init__(self, overlap: int, ratio: float) -> None:
        self._fade, self._ratio = fade_in(overlap), ratio
        self._overhang = self._no_overhang = np.full(overlap, np.nan, np.float32)

    def join(self, group: WindowGroup, wave: np.ndarray | None) -> np.ndarray:
        """[windows, samples], from `wave`, which covers the group's frames at the model's rate."""
        overhang, self._overhang = self._overhang, self._no_overhang
        if wave is None or group.frames is None:
            return np.broadcast_to(np.float32(np.nan), (group.count, group.length))
        wave = _at_input_rate(wave, group.frames.shape[2], self._ratio)
        end = group.lead + group.length
        own, overhangs = wave[:, group.lead : end], wave[:, end:]
        before = overhang[None]
        if overhangs.size:
            before, self._overhang = np.concatenate([before, overhangs[:-1]]), overhangs[-1].copy()
        head = own[:, : len(self._fade)]
        head += np.nan_to_num(before - head) * (1 - self._fade)
        return own
