"""From time stamps as devices write them (rounded, jittered, by the packet, with gaps) to even samples."""

from itertools import pairwise

import numpy as np

from data_prep.readers.in_memory import Run, refuse_oversize
from data_prep.readers.request import Request
from data_prep.text.times import (
    DAY_S,
)

_SURE_GAP_S = 1.5  # stamps in whole seconds step by less
_BRIDGED_S = 0.06  # a dropout this short is interpolated
_SMOOTHED_S = 4.0
_MOST_REORDERED_S = 0.5
_MAX_SPAN_S = 400 * DAY_S


def _in_order(request: Request, seconds: np.ndarray) -> np.ndarray | slice:
    """The rows that have a time, earliest first."""
    if (seconds[1:] >= seconds[:-1]).all() and (np.diff(seconds[-2:]) < DAY_S).all():
        return slice(None)
    rows = np.flatnonzero(np.isfinite(seconds))
    if len(rows) < len(seconds):
        request.note(f"rows without a time were left out: {len(seconds) - len(rows)}")
    steps = np.diff(seconds[rows])
    if (steps <= 0).all():
        return rows[::-1]
    if len(steps) > 1 and not -_MOST_REORDERED_S < steps[-1] < DAY_S:
        request.note("the last row was left out: it is cut short, or is not a sample")
        rows, steps = rows[:-1], steps[:-1]
    if steps.min() < -_MOST_REORDERED_S:
        raise request.error(
            f"time goes back by {-steps.min():.6g} s at sample {rows[steps.argmin() + 1] + 1}, as when a "
            "clock is reset or files are joined. Split the file there, or correct its times."
        )
    if steps.min() < 0:
        request.note(f"{np.sum(steps < 0)} samples were out of order and were sorted by time")
    return rows[np.argsort(seconds[rows], kind="stable")]


def _tick_s(steps: np.ndarray) -> float | None:
    """The usual interval between stamps that differ: a sample, a packet, or the clock's resolution."""
    near = steps[steps <= _SURE_GAP_S]
    if not near.any():
        return None
    return float(np.median(near[near > 0.25 * near.mean()]))


def _fitted_step_s(seconds: np.ndarray, edges: list[int], tick_s: float) -> float:
    """The slope of time against row in all runs. Of rows with one stamp, only the first is on time."""
    for least_step_s in (0.25 * tick_s, -1.0):
        rise = spread = 0.0
        for first, stop in pairwise(edges):
            run = seconds[first:stop]
            rows = np.arange(min(len(run), 1_000_000))
            rows = rows[np.diff(run[: len(rows)], prepend=run[0]) > least_step_s]
            centred = rows - rows.sum() / max(1, len(rows))
            rise += float(centred @ (run[rows] - run[0]))
            spread += float(centred @ centred)
        if spread:
            break
    return rise / spread


def _step_s(seconds: np.ndarray, edges: list[int], tick_s: float) -> float:
    """The interval between samples."""
    fitted_s = _fitted_step_s(seconds, edges, tick_s)
    first, stop = max(pairwise(edges), key=lambda run: run[1] - run[0])
    run = seconds[first:stop][:200_000]
    steps = np.diff(run)
    regular = np.abs(steps - tick_s) < 0.02 * tick_s
    skipping = np.mean(regular | (steps > 1.9 * tick_s)) > 0.999 and 0.5 < regular.mean() < 1
    # Rounded stamps skip too, but often, and without ever straying from a straight line.
    rounded = regular.mean() < 0.99 and np.ptp(run - np.arange(len(run)) * fitted_s) < 1.1 * tick_s
    return float(steps[regular].mean()) if skipping and not rounded else fitted_s


def _nominal_rate(fs: float, longest: int) -> float:
    """A whole number if no sample of the longest run could tell the difference."""
    return float(round(fs)) if abs(round(fs) - fs) / fs * longest < 0.25 else round(fs, 6)


def _stamps_are_true(seconds: np.ndarray, ppg: np.ndarray) -> bool:
    """Whether the wave is smoother against its stamps than against its row numbers.

    A camera stamps a frame when it is taken, unevenly. A phone stamps even samples when they arrive.
    """
    seconds, ppg = seconds[:20_000], ppg[:20_000].astype(np.float64)
    with np.errstate(invalid="ignore", divide="ignore"):
        weight = (seconds[1:-1] - seconds[:-2]) / (seconds[2:] - seconds[:-2])
        by_stamp, by_row = (np.abs(ppg[:-2] + w * (ppg[2:] - ppg[:-2]) - ppg[1:-1]) for w in (weight, 0.5))
        known = np.isfinite(by_stamp)
    return bool(known.mean() > 0.5 and by_stamp[known].sum() <= by_row[known].sum())


def _is_even(seconds: np.ndarray, fs: float) -> bool:
    """In pieces, because a day of stamps is 100 MB and most are even."""
    even = np.arange(min(len(seconds), 2**16)) / fs
    for first in range(0, len(seconds), len(even)):
        piece = seconds[first : first + len(even)]
        if np.abs(piece - even[: len(piece)] - (seconds[0] + first / fs)).max() > 0.1 / fs:
            return False
    return True


def _sample_times(seconds: np.ndarray, ppg: np.ndarray, fs: float, tick_s: float) -> np.ndarray | None:
    """When the samples of one run were taken; None if that is evenly, at `fs`."""
    if len(seconds) < 3 or _is_even(seconds, fs):
        return None
    lateness = seconds - np.arange(len(seconds)) / fs
    steps = np.diff(seconds) * fs
    whole_samples_missing = np.abs(steps - np.round(steps)).max() < 0.05 and np.mean(steps < 0.5) < 0.02
    if whole_samples_missing or (tick_s < 1.5 / fs and _stamps_are_true(seconds, ppg)):
        return seconds
    from scipy.ndimage import median_filter

    # Only the slow part of the lateness is the sampling clock's; the rest is rounding and delivery.
    width = max(1, round(max(_SMOOTHED_S, 20 * tick_s) * fs))
    drift = median_filter(lateness - lateness[0], min(width, len(seconds)), mode="reflect")
    return None if np.ptp(drift) < max(1 / fs, 0.1 * tick_s) else seconds - lateness + drift


def _interpolated(times: np.ndarray, signals: dict[str, np.ndarray], fs: float) -> dict[str, np.ndarray]:
    times = times - times[0]
    grid = np.arange(int(times[-1] * fs + 0.1) + 1) / fs
    return {role: np.interp(grid, times, values) for role, values in signals.items()}


def _bursts(request: Request, seconds: np.ndarray, signals: dict[str, np.ndarray]) -> tuple[list[Run], float]:
    """Runs from stamps that many samples share, such as one stamp for 10 s of each minute."""
    fs = request.options.fs
    if fs is None:
        raise request.error("its times are too coarse or too far apart to give a rate. Pass it with --fs.")
    request.note(f"its times are too coarse to give a rate, so samples between them were spaced at {fs:g} Hz")
    edges = [0]
    for row in np.flatnonzero(np.diff(seconds)) + 1:
        if seconds[row] - seconds[edges[-1]] - (row - edges[-1]) / fs > _SURE_GAP_S:
            edges.append(int(row))
    spans = pairwise([*edges, len(seconds)])
    return [Run(float(seconds[a]), {role: x[a:b] for role, x in signals.items()}) for a, b in spans], fs


def _edges(seconds: np.ndarray, steps: np.ndarray, tick_s: float) -> list[int]:
    """The first row of each run, and the end. A delay that the next rows make up is no gap."""
    edges = [0, *(np.flatnonzero(steps > 1.5 * tick_s + _BRIDGED_S) + 1).tolist(), len(seconds)]
    if len(edges) == 2:
        return edges
    step_s = _fitted_step_s(seconds, edges, tick_s)
    reach = max(2, round(_SURE_GAP_S / step_s))

    def least_lateness(first: int, stop: int) -> float:
        rows = np.arange(max(0, first), min(stop, len(seconds)))
        return float((seconds[rows] - rows * step_s).min())

    lost_s = {row: least_lateness(row, row + reach) - least_lateness(row - reach, row) for row in edges[1:-1]}
    return [0, *(row for row, lost in lost_s.items() if lost > 0.25 * min(1, steps[row - 1])), len(seconds)]


def even_runs(
    request: Request, seconds: np.ndarray, signals: dict[str, np.ndarray]
) -> tuple[list[Run], float]:
    """Cut at gaps and put each run on an even grid. Times count from the first sample."""
    stamped = np.isfinite(seconds)
    if stamped.mean() < 0.5:  # only the first sample of each packet has a stamp
        seconds = seconds[np.maximum.accumulate(np.where(stamped, np.arange(len(seconds)), 0))]
    rows = _in_order(request, seconds)
    seconds, signals = seconds[rows], {role: values[rows] for role, values in signals.items()}
    if len(seconds) < 2:
        raise request.error("it holds fewer than two samples. Export a longer recording.")
    seconds = seconds - seconds[0] if seconds[0] else seconds
    if seconds[-1] > _MAX_SPAN_S:
        raise request.error("its times span more than 400 days, so some must be wrong. Remove those rows.")
    steps = np.diff(seconds)
    tick_s = _tick_s(steps[:1_000_000])
    if tick_s is None:
        return _bursts(request, seconds, signals)

    edges = _edges(seconds, steps, tick_s)
    fs = _nominal_rate(1 / _step_s(seconds, edges, tick_s), int(np.diff(edges).max()))
    given = request.options.fs
    if given is not None and abs(given / fs - 1) > 0.05:
        raise request.error(
            f"its times give {fs:.5g} Hz but --fs is {given:g}. Leave out --fs, or correct them."
        )
    fs = request.rate(fs)
    refuse_oversize(request, len(seconds))

    runs, end_s = [], -1.0
    for first, stop in pairwise(edges):
        run = {role: values[first:stop] for role, values in signals.items()}
        times = _sample_times(seconds[first:stop], run["ppg"], fs, tick_s)
        if times is not None:
            request.note(f"its samples are unevenly spaced and were interpolated to {fs:g} Hz")
            run = _interpolated(times, run, fs)
        runs.append(Run(max(float(seconds[first]), end_s + 1 / fs), run))
        end_s = runs[-1].start_s + len(run["ppg"]) / fs
    if len(runs) > 1:
        missing_s = end_s - sum(len(run.signals["ppg"]) for run in runs) / fs
        request.note(f"its times show {len(runs) - 1} gap{'s' * (len(runs) > 2)}, {missing_s:.1f} s in all")
    return runs, fs
