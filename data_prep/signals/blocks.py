"""A recording as continuous blocks at 125 Hz, small enough to work on whatever its length."""

from collections.abc import Iterable, Iterator

import numpy as np

from data_prep.recording import Block
from data_prep.signals.resample import FS, resample
from data_prep.signals.windows import bridged, true_runs

BLOCK_S = 4200.0  # 70 minutes: long enough that the window lost at each end of a block hardly counts
_MAX_RAW_SAMPLES = 2**22  # before resampling


def _at_125_hz(x: np.ndarray, fs: float) -> np.ndarray:
    if fs == FS and not np.isinf(x).any():
        return x
    y = resample(bridged(x), fs, FS)
    for start, stop in true_runs(~np.isfinite(x)) * (FS / fs):
        y[int(start) : int(np.ceil(stop))] = np.nan
    return y


def _joined_signal(blocks: list[Block], role: str) -> np.ndarray | None:
    """One role of blocks that continue each other, at 125 Hz. It is NaN in those that lack it."""
    signals = [getattr(block, role) for block in blocks]
    example = next((signal for signal in signals if signal is not None), None)
    if example is None:
        return None
    filled = [
        np.full((len(block.ppg), *example.shape[1:]), np.nan) if signal is None else signal
        for block, signal in zip(blocks, signals, strict=True)
    ]
    joined = (filled[0] if len(filled) == 1 else np.concatenate(filled)).astype(np.float32, copy=False)
    fs = blocks[0].fs
    if joined.ndim == 1:
        return _at_125_hz(joined, fs)
    return np.stack([_at_125_hz(axis, fs) for axis in joined.T], axis=1)


def _joined(blocks: list[Block]) -> Block:
    ppg, abp, ecg, acc = (_joined_signal(blocks, role) for role in ("ppg", "abp", "ecg", "acc"))
    assert ppg is not None
    return Block(blocks[0].start_s, FS, ppg, abp, ecg, acc)


def _cut(block: Block, start: int, stop: int) -> Block:
    abp, ecg, acc = (None if x is None else x[start:stop] for x in (block.abp, block.ecg, block.acc))
    return Block(block.start_s + start / block.fs, block.fs, block.ppg[start:stop], abp, ecg, acc)


def resampled_blocks(blocks: Iterable[Block]) -> Iterator[Block]:
    """Join blocks that continue each other and cut them anew, so that the file's layout leaves no trace."""
    held: list[Block] = []
    samples = 0
    for block in blocks:
        if held and (block.fs != held[-1].fs or abs(block.start_s - held[-1].end_s) > 0.5 / block.fs):
            yield _joined(held)
            held, samples = [], 0
        limit = min(round(BLOCK_S * block.fs), _MAX_RAW_SAMPLES)
        taken = 0
        while taken < len(block.ppg):
            held.append(_cut(block, taken, taken + limit - samples))
            taken += len(held[-1].ppg)
            samples += len(held[-1].ppg)
            if samples == limit:
                yield _joined(held)
                held, samples = [], 0
    if held:
        yield _joined(held)
