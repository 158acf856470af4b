"""A worker's table of windows, and the steps that arterial and cuff labels share in filling it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from data_prep.prepare.settings import Settings
from data_prep.quality.ppg import ppg_reasons
from data_prep.recording import Block
from data_prep.signals.clipped_peaks import repair_clipped_peaks
from data_prep.signals.filters import apply_filter
from data_prep.signals.fingerprint import fingerprint, merge, short_mark
from data_prep.signals.resample import FS
from data_prep.signals.windows import rows_at, tile, true_runs

WINDOW = np.dtype(
    [
        ("start_s", "f8"),
        ("samples", "i4"),
        ("reason", "S24"),
        ("sbp", "f4"),
        ("dbp", "f4"),
        ("map", "f4"),
        ("lag_s", "f4"),
        ("reading", "i4"),  # which of its record's cuff readings labels it; -1 where the ABP does
        ("position", "i8"),  # of a kept window's first sample in the stored signal
        ("joined", "?"),  # it and the kept window before it are one continuous signal
        ("has_ecg", "?"),
    ]
)
MIN_SAMPLES = round(2 * FS)  # the shortest PPG that is used: a whole beat at 60 a minute, wherever it begins


@dataclass(frozen=True)
class WindowedBlock:
    """What one block gives. `signals` holds its kept windows end to end, overlaps only once."""

    windows: np.ndarray  # of WINDOW, in time order
    signals: dict[str, np.ndarray]
    marks: np.ndarray
    block: Block

    @classmethod
    def in_time_order(
        cls, tables: Sequence[np.ndarray], signals: dict[str, np.ndarray], marks: np.ndarray, block: Block
    ) -> "WindowedBlock":
        windows = np.concatenate(tables)
        return cls(windows[np.argsort(windows["start_s"], kind="stable")], signals, marks, block)


def blank_windows(start_s: np.ndarray, samples: int) -> np.ndarray:
    windows = np.zeros(len(start_s), WINDOW)
    windows["start_s"], windows["samples"], windows["reading"] = start_s, samples, -1
    for name in ("sbp", "dbp", "map", "lag_s"):
        windows[name] = np.nan
    return windows


def _finite_slices(x: np.ndarray) -> list[slice]:
    return [slice(first, stop) for first, stop in true_runs(np.isfinite(x)) if stop - first >= MIN_SAMPLES]


def _where_finite(change: Callable[[np.ndarray, float], np.ndarray], ppg: np.ndarray) -> np.ndarray:
    changed = np.full_like(ppg, np.nan)
    for finite in _finite_slices(ppg):
        changed[finite] = change(ppg[finite], FS)
    return changed


def ppg_versions(ppg: np.ndarray, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """The PPG that the standard rules judge, and the one that is stored, which may be filtered."""
    raw = _where_finite(repair_clipped_peaks, ppg) if settings.repair_peaks else ppg
    if settings.filter == "none":
        return raw, raw
    return raw, _where_finite(partial(apply_filter, settings.filter), raw)


def marks_of(ppg: np.ndarray) -> np.ndarray:
    return merge([mark(ppg[finite]) for finite in _finite_slices(ppg) for mark in (fingerprint, short_mark)])


def has_invalid(x: np.ndarray, start: np.ndarray, samples: int) -> np.ndarray:
    """Which of the windows at `start` hold an invalid sample of `x`."""
    if not len(start):
        return np.zeros(0, bool)
    invalid = np.flatnonzero(np.isnan(x))
    return np.searchsorted(invalid, start) < np.searchsorted(invalid, start + samples)


def reject(windows: np.ndarray, reasons: np.ndarray) -> None:
    """The first reason given stands."""
    newly = (windows["reason"] == b"") & (reasons != "")
    windows["reason"][newly] = reasons[newly]


def reject_by_ppg(
    windows: np.ndarray, ppg: np.ndarray, acc: np.ndarray | None, start: np.ndarray, samples: int
) -> None:
    """Apply the standard PPG rules, those by which `predict` refuses, to the windows that are still kept."""
    kept = windows["reason"] == b""
    acc_rows = None if acc is None else acc[start[kept, None] + np.arange(samples)]
    windows["reason"][kept] = ppg_reasons(rows_at(ppg, start[kept], samples), FS, acc_rows)


def lost_to_invalid_samples(
    block: Block, needed: dict[str, np.ndarray], start: np.ndarray, settings: Settings
) -> np.ndarray:
    """Rejected windows for the time between those at `start`, so that coverage counts it.

    Each is named after the first of the `needed` signals that has invalid samples in it.
    """
    samples = settings.window_samples
    between = np.stack([np.r_[0, start + max(samples, settings.step)], np.r_[start, len(block.ppg)]], axis=1)
    lost_start = tile(between, samples, settings.step)
    windows = blank_windows(block.start_s + lost_start / FS, samples)
    lacks = [has_invalid(x, lost_start, samples) for x in needed.values()]
    windows["reason"] = np.select(lacks, [f"{name}_missing" for name in needed], "too_short")
    return windows


def lay_end_to_end(
    windows: np.ndarray,
    start: np.ndarray,
    seamless: np.ndarray,
    ppg: np.ndarray,
    ecg: np.ndarray | None,
    abp_rows: np.ndarray | None = None,
) -> dict[str, np.ndarray]:
    """The signal of the kept windows, with overlaps only once. Notes in `windows` where each one is.

    `ppg` and `ecg` are the whole block's. The ABP comes a row a window, since each has its own shift.
    """
    kept, samples = windows["reason"] == b"", int(windows["samples"][0])
    if not kept.any():
        return {}
    if ecg is not None:
        windows["has_ecg"] = ~has_invalid(ecg, start, samples)
    like_previous = np.roll(kept, 1) & (windows["has_ecg"] == np.roll(windows["has_ecg"], 1))
    windows["joined"] = kept & like_previous & seamless
    new_samples = np.where(windows["joined"], np.diff(start, prepend=0), samples) * kept
    windows["position"] = np.cumsum(new_samples) - samples

    opens, closes = stretch_ends(windows)
    stretches = [
        slice(first, last + samples) for first, last in zip(start[opens], start[closes], strict=True)
    ]
    signals = {"ppg": np.concatenate([ppg[stretch] for stretch in stretches])}
    if abp_rows is not None:
        overlapping = (new_samples[kept] < samples).any()
        is_new = np.arange(samples) >= samples - new_samples[:, None] if overlapping else kept
        signals["abp"] = abp_rows[is_new].ravel()
    if ecg is not None and windows["has_ecg"][kept].any():
        signals["ecg"] = np.concatenate([ecg[stretch] for stretch in stretches])
    return signals


def stretch_ends(windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which windows are the first of a stretch, and which are the last."""
    kept = windows["reason"] == b""
    return kept & ~windows["joined"], kept & ~np.r_[windows["joined"][1:], False]
