"""The inside of a shard: signal laid end to end in HDF5 groups /0, /1, ... of contiguous datasets."""

import h5py
import numpy as np

from data_prep.dataset.format import CHANNELS

_GROUP_SAMPLES = 2**18  # short records are gathered to this size, since each HDF5 dataset costs a write


class ShardWriter:
    """Appends signal. A sample's position counts through all groups of the shard."""

    def __init__(self, file: h5py.File) -> None:
        self.samples = 0  # added so far, and so the position of the next
        self._file = file
        self._groups: list[list[int]] = []
        self._held: list[dict[str, np.ndarray]] = []
        self._written = 0

    def add(self, signals: dict[str, np.ndarray]) -> None:
        if not len(signals.get("ppg", ())):
            return
        if self._held and self._held[0].keys() != signals.keys():
            self._write_group()
        self._held.append(signals)
        self.samples += len(signals["ppg"])
        if self.samples - self._written >= _GROUP_SAMPLES:
            self._write_group()

    def _write_group(self) -> None:
        group, offsets = self._file.create_group(str(len(self._groups))), {}
        for name in self._held[0]:
            held = [signals[name] for signals in self._held]
            values = (held[0] if len(held) == 1 else np.concatenate(held)).astype("<f4", copy=False)
            offsets[name] = group.create_dataset(name, data=values).id.get_offset()
        self._groups.append([self._written, *(offsets.get(name, -1) for name in CHANNELS)])
        self._held, self._written = [], self.samples

    def finish(self) -> np.ndarray:
        """[groups, 4]: the position of each group's first sample, then the byte of each channel or -1."""
        if self._held:
            self._write_group()
        return np.array(self._groups, np.int64).reshape(-1, 1 + len(CHANNELS))
