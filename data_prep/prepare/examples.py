"""A few windows for each reason, kept to be looked at: shards hold no rejected signal."""

import math
import zlib

import numpy as np

from data_prep.prepare.window_rows import WINDOW, WindowedBlock
from data_prep.signals.resample import FS

PER_REASON = 4


def no_examples(samples: int) -> np.ndarray:
    signals = [(name, "f4", (samples,)) for name in ("ppg", "abp")]
    return np.empty(0, [("reason", WINDOW["reason"]), ("draw", "u4"), *signals])


def pool(*examples: np.ndarray) -> np.ndarray:
    """The lowest draws of each reason, by reason. The result is the same in whatever order they come."""
    every = np.concatenate(examples)
    every = every[np.lexsort((every["draw"], every["reason"]))]
    return every[np.arange(len(every)) - np.searchsorted(every["reason"], every["reason"]) < PER_REASON]


def examples_of(windowed: WindowedBlock, samples: int, each: int = 1) -> np.ndarray:
    """Up to `each` windows of every reason in a block, kept ones included: unfiltered PPG, shifted ABP."""
    rows = []
    for reason in set(windowed.windows["reason"].tolist()):
        windows = windowed.windows[windowed.windows["reason"] == reason]
        count = min(each, len(windows))
        for window in windows[((np.arange(count) + 0.5) * len(windows) / count).astype(int)]:
            start = round((window["start_s"] - windowed.block.start_s) * FS)
            ppg, abp = np.full((2, samples), np.nan, np.float32)
            ppg[: window["samples"]] = windowed.block.ppg[start : start + window["samples"]]
            if windowed.block.abp is not None:
                shifted = start if math.isnan(window["lag_s"]) else start - round(window["lag_s"] * FS)
                abp = windowed.block.abp.take(np.arange(shifted, shifted + samples), mode="clip")
            rows.append((reason, zlib.crc32(np.where(np.isnan(ppg), 0, ppg).tobytes()), ppg, abp))
    return np.array(rows, no_examples(samples).dtype)


def as_table(examples: np.ndarray) -> dict[str, np.ndarray]:
    return {
        "reason": examples["reason"].astype(str).astype(object),
        "ppg": examples["ppg"],
        "abp": examples["abp"],
    }
