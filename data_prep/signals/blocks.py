"""A recording as continuous chunks at 125 Hz, small enough to work on whatever its length."""

from collections.abc import Iterable, Iterator

import numpy as np

from data_prep.recording import Block
from data_prep.signals.resample import FS, resample

CHUNK_S = 4200.0
_MAX_CHUNK_SAMPLES = 2**22  # before resampling


def true_runs(mask: np.ndarray) -> np.ndarray:
    """[runs, 2]: the start and stop of each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def bridged(x: np.ndarray) -> np.ndarray:
    """`x` with straight lines through its invalid samples, for filters that cannot skip them."""
    invalid = ~np.isfinite(x)
    if not invalid.any():
        return x
    edges = np.unique(true_runs(~invalid) - [0, 1])
    if not len(edges):
        return np.zeros_like(x)
    x = x.copy()
    x[invalid] = np.interp(np.flatnonzero(invalid), edges, x[edges])
    return x


def _at_125_hz(x: np.ndarray, fs: float) -> np.ndarray:
    invalid = ~np.isfinite(x)
    if not invalid.any():
        return resample(x, fs, FS)
    y = resample(bridged(x), fs, FS)
    for start, stop in true_runs(invalid) * (FS / fs):
        y[int(start) : int(np.ceil(stop))] = np.nan
    return y


def _chunk(blocks: list[Block]) -> Block:
    def joined(role: str) -> np.ndarray | None:
        parts = [getattr(block, role) for block in blocks]
        if all(part is None for part in parts):
            return None
        filled = [
            np.full(len(block.ppg), np.nan) if part is None else part
            for block, part in zip(blocks, parts, strict=True)
        ]
        return _at_125_hz(np.concatenate(filled, dtype=np.float32), blocks[0].fs)

    ppg = joined("ppg")
    assert ppg is not None
    return Block(blocks[0].start_s, FS, ppg, joined("abp"), joined("ecg"))


def _cut(block: Block, start: int, stop: int) -> Block:
    abp, ecg = (None if x is None else x[start:stop] for x in (block.abp, block.ecg))
    return Block(block.start_s + start / block.fs, block.fs, block.ppg[start:stop], abp, ecg)


def chunks(blocks: Iterable[Block]) -> Iterator[Block]:
    """Join blocks that continue each other and cut them anew, so that the file's layout leaves no trace."""
    held: list[Block] = []
    samples = 0
    for block in blocks:
        if held and (block.fs != held[-1].fs or abs(block.start_s - held[-1].end_s) > 0.5 / block.fs):
            yield _chunk(held)
            held, samples = [], 0
        limit = min(round(CHUNK_S * block.fs), _MAX_CHUNK_SAMPLES)
        taken = 0
        while taken < len(block.ppg):
            held.append(_cut(block, taken, taken + limit - samples))
            taken += len(held[-1].ppg)
            samples += len(held[-1].ppg)
            if samples == limit:
                yield _chunk(held)
                held, samples = [], 0
    if held:
        yield _chunk(held)
