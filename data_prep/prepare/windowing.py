"""One recording into labelled windows and the signal of those that are kept."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from data_prep.prepare.settings import Settings
from data_prep.quality.rules import published_reasons, standard_reasons
from data_prep.recording import Block, Recording
from data_prep.signals import alignment
from data_prep.signals.alignment import Aligned
from data_prep.signals.blocks import resampled_blocks
from data_prep.signals.clipped_peaks import repair_clipped_peaks
from data_prep.signals.filters import apply_filter
from data_prep.signals.fingerprint import fingerprint, merge
from data_prep.signals.lag import USUAL_LAG
from data_prep.signals.pressure import beat_pressures
from data_prep.signals.resample import FS
from data_prep.signals.windows import rows_at, tile, true_runs

WINDOW = np.dtype(
    [
        ("start_s", "f8"),
        ("reason", "S24"),
        ("sbp", "f4"),
        ("dbp", "f4"),
        ("map", "f4"),
        ("lag_s", "f4"),
        ("position", "i8"),  # of a kept window's first sample in the stored signal
        ("joined", "?"),  # it and the kept window before it are one continuous signal
        ("has_ecg", "?"),
    ]
)
_MIN_FINITE_SAMPLES = 256


@dataclass(frozen=True)
class WindowedBlock:
    """What one block gives. `signals` holds its kept windows end to end, overlaps only once."""

    windows: np.ndarray  # of WINDOW, in time order
    signals: dict[str, np.ndarray]
    marks: np.ndarray
    block: Block


def _finite_parts(x: np.ndarray) -> list[slice]:
    return [slice(a, b) for a, b in true_runs(np.isfinite(x)) if b - a >= _MIN_FINITE_SAMPLES]


def _each_part(change: Callable[[np.ndarray, float], np.ndarray], ppg: np.ndarray) -> np.ndarray:
    changed = np.full_like(ppg, np.nan)
    for part in _finite_parts(ppg):
        changed[part] = change(ppg[part], FS)
    return changed


def _align(ppg: np.ndarray, abp: np.ndarray, settings: Settings, expected_lag: float) -> Aligned:
    valid = np.isfinite(ppg) & np.isfinite(abp)
    size = settings.window_samples, settings.step
    if settings.align == "none" or valid.sum() < settings.window_samples:
        return alignment.unaligned(abp, valid, *size)
    if settings.align == "window":
        return alignment.by_window(ppg, abp, valid, *size)
    return alignment.tracked(ppg, abp, valid, *size, expected_lag)


def blank_windows(start_s: np.ndarray) -> np.ndarray:
    windows = np.zeros(len(start_s), WINDOW)
    windows["start_s"] = start_s
    for name in ("sbp", "dbp", "map", "lag_s"):
        windows[name] = np.nan
    return windows


def _missing(block: Block, abp: np.ndarray, cut: np.ndarray, settings: Settings) -> np.ndarray:
    """Windows for the time that invalid samples cost, so that coverage counts it."""
    samples = settings.window_samples
    between = np.stack([np.r_[0, cut + max(samples, settings.step)], np.r_[cut, len(abp)]], axis=1)
    start = tile(between, samples, settings.step)
    windows = blank_windows(block.start_s + start / FS)
    lacks = [np.isnan(rows_at(x, start, samples)).any(axis=1) for x in (abp, block.ppg)]
    windows["reason"] = np.select(lacks, ["abp_missing", "ppg_missing"], "too_short")
    return windows


def _reject(windows: np.ndarray, reasons: np.ndarray) -> None:
    """The first reason given stands."""
    newly = (windows["reason"] == b"") & (reasons != "")
    windows["reason"][newly] = reasons[newly]


def _store(windows: np.ndarray, aligned: Aligned, rows: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Lay the kept windows end to end, and note in `windows` where each is."""
    kept, samples = windows["reason"] == b"", aligned.abp.shape[1]
    if "ecg" in rows:
        windows["has_ecg"] = np.isfinite(rows["ecg"]).all(axis=1)
    alike = np.roll(kept, 1) & (windows["has_ecg"] == np.roll(windows["has_ecg"], 1))
    windows["joined"] = kept & alike & aligned.seamless
    new_samples = np.where(windows["joined"], np.diff(aligned.start, prepend=0), samples) * kept
    windows["position"] = np.cumsum(new_samples) - samples
    if not windows["has_ecg"][kept].any():
        rows.pop("ecg", None)
    overlapping = (new_samples[kept] < samples).any()
    new = np.arange(samples) >= samples - new_samples[:, None] if overlapping else kept
    return {name: values[new].ravel() for name, values in rows.items()}


def _windowed(block: Block, settings: Settings, expected_lag: float) -> WindowedBlock:
    abp = np.full_like(block.ppg, np.nan) if block.abp is None else block.abp
    raw = _each_part(repair_clipped_peaks, block.ppg) if settings.repair_peaks else block.ppg
    ppg = raw if settings.filter == "none" else _each_part(partial(apply_filter, settings.filter), raw)
    aligned = _align(ppg, abp, settings, expected_lag)
    windows = blank_windows(block.start_s + aligned.start / FS)
    signals = {}
    if len(windows):
        cut = partial(rows_at, starts=aligned.start, samples=settings.window_samples)
        rows = {"ppg": cut(ppg), "abp": aligned.abp} | ({} if block.ecg is None else {"ecg": cut(block.ecg)})
        beats = beat_pressures(aligned.abp, FS)
        windows["sbp"], windows["dbp"], windows["map"], _ = beats.by_window(settings.map_method).T
        _reject(windows, np.where(np.isnan(aligned.abp).any(axis=1), "abp_missing", ""))
        for rule in settings.quality:
            if rule == "standard":
                reasons = standard_reasons(rows["ppg"] if raw is ppg else cut(raw), aligned.abp, beats)
            else:
                reasons = published_reasons(rule, ppg, abp, block.ecg, aligned)
            _reject(windows, reasons)
        # Whatever the rules, a window with no label cannot be kept.
        _reject(windows, np.where(np.isnan(windows["sbp"]), "abp_no_beats", ""))
        windows["lag_s"] = aligned.lag / FS
        signals = _store(windows, aligned, rows)
    windows = np.concatenate([windows, _missing(block, abp, aligned.start, settings)])
    marks = merge([fingerprint(block.ppg[part]) for part in _finite_parts(block.ppg)])
    return WindowedBlock(windows[np.argsort(windows["start_s"], kind="stable")], signals, marks, block)


def windowed_blocks(recording: Recording, settings: Settings) -> Iterator[WindowedBlock]:
    """Prepare a recording, about an hour at a time."""
    expected_lag = USUAL_LAG
    for block in resampled_blocks(recording.blocks()):
        windowed = _windowed(block, settings, expected_lag)
        lags_s = windowed.windows["lag_s"][windowed.windows["reason"] == b""]
        if len(lags_s) >= 8:  # fewer may have slipped a beat, which must not be handed on
            expected_lag = float(np.median(lags_s[-64:])) * FS
        yield windowed
