"""From time stamps as devices write them (rounded, jittered, by the packet, with gaps) to even samples.

The rows are put in order and cut where time was lost. One rate is fitted to all the blocks that remain. A
block whose stamps stray from that rate is interpolated: to the stamps themselves if they tell when each
sample was taken, or only to their slow drift if they tell when it arrived. The thresholds are choices, which
tests/readers/test_clock.py tries on stamps with a known truth.
"""

from itertools import pairwise

import numpy as np

from data_prep.readers.in_memory import RawBlock, refuse_oversize
from data_prep.readers.request import Request
from data_prep.readers.stamp_rate import SURE_GAP_S, fitted_step_s, nominal_rate, sample_step_s, usual_tick_s
from data_prep.text.times import DAY_S

_GAP_TICKS = 1.5  # a step this many times the usual one, and _BRIDGED_S more, may be a gap
_BRIDGED_S = 0.06  # a dropout this short is interpolated
_LOST_SHARE = 0.25  # of such a step: if more is never made up, it is a gap and no delay
_SMOOTHED_S = 4.0  # lateness that lasts this long is the sampling clock's own drift
_EVEN_WITHIN_SAMPLES = 0.1  # stamps this near an even grid need no interpolation
_MOST_REORDERED_S = 0.5
_MOST_RATE_DISAGREEMENT = 0.05  # between the stamps and --fs, as a share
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
    """A batch at a time, because a day of stamps is 100 MB and most are even."""
    even = np.arange(min(len(seconds), 2**16)) / fs
    for first in range(0, len(seconds), len(even)):
        batch = seconds[first : first + len(even)]
        if np.abs(batch - even[: len(batch)] - (seconds[0] + first / fs)).max() > _EVEN_WITHIN_SAMPLES / fs:
            return False
    return True


def _sample_times(seconds: np.ndarray, ppg: np.ndarray, fs: float, tick_s: float) -> np.ndarray | None:
    """When the samples of one block were taken; None if that is evenly, at `fs`."""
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


def _bursts(
    request: Request, seconds: np.ndarray, signals: dict[str, np.ndarray]
) -> tuple[list[RawBlock], float]:
    """Blocks from stamps that many samples share, such as one stamp for 10 s of each minute."""
    if np.diff(seconds).all():
        raise request.error(
            f"its times put {np.median(np.diff(seconds)):.4g} s between samples, too long for a pulse wave. "
            "Put their true unit in the heading, as in time_ms, or export the waveform and not a trend."
        )
    fs = request.options.fs
    if fs is None:
        raise request.error("its times are too coarse or too far apart to give a rate. Pass it with --fs.")
    request.note(f"its times are too coarse to give a rate, so samples between them were spaced at {fs:g} Hz")
    edges = [0]
    for row in np.flatnonzero(np.diff(seconds)) + 1:
        if seconds[row] - seconds[edges[-1]] - (row - edges[-1]) / fs > SURE_GAP_S:
            edges.append(int(row))
    spans = pairwise([*edges, len(seconds)])
    return [RawBlock(float(seconds[a]), {role: x[a:b] for role, x in signals.items()}) for a, b in spans], fs


def _edges(seconds: np.ndarray, steps: np.ndarray, tick_s: float) -> list[int]:
    """The first row of each block, and the end. A delay that the next rows make up is no gap."""
    edges = [0, *(np.flatnonzero(steps > _GAP_TICKS * tick_s + _BRIDGED_S) + 1).tolist(), len(seconds)]
    if len(edges) == 2:
        return edges
    step_s = fitted_step_s(seconds, edges, tick_s)
    reach = max(2, round(SURE_GAP_S / step_s))

    def least_lateness(first: int, stop: int) -> float:
        rows = np.arange(max(0, first), min(stop, len(seconds)))
        return float((seconds[rows] - rows * step_s).min())

    lost_s = {row: least_lateness(row, row + reach) - least_lateness(row - reach, row) for row in edges[1:-1]}
    return [
        0,
        *(row for row, lost in lost_s.items() if lost > _LOST_SHARE * min(1, steps[row - 1])),
        len(seconds),
    ]


def even_blocks(
    request: Request, seconds: np.ndarray, signals: dict[str, np.ndarray]
) -> tuple[list[RawBlock], float]:
    """Cut at gaps and put each block on an even grid. Times count from the first sample."""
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
    tick_s = usual_tick_s(steps[:1_000_000])
    if tick_s is None:
        return _bursts(request, seconds, signals)

    edges = _edges(seconds, steps, tick_s)
    fs = nominal_rate(1 / sample_step_s(seconds, edges, tick_s), int(np.diff(edges).max()))
    given = request.options.fs
    if given is not None and abs(given / fs - 1) > _MOST_RATE_DISAGREEMENT:
        raise request.error(
            f"its times give {fs:.5g} Hz but --fs is {given:g}. Leave out --fs, or correct them."
        )
    fs = request.rate(fs)
    refuse_oversize(request, len(seconds))

    blocks, end_s = [], -1.0
    for first, stop in pairwise(edges):
        block = {role: values[first:stop] for role, values in signals.items()}
        times = _sample_times(seconds[first:stop], block["ppg"], fs, tick_s)
        if times is not None:
            request.note(f"its samples are unevenly spaced and were interpolated to {fs:g} Hz")
            block = _interpolated(times, block, fs)
        blocks.append(RawBlock(max(float(seconds[first]), end_s + 1 / fs), block))
        end_s = blocks[-1].start_s + len(block["ppg"]) / fs
    if len(blocks) > 1:
        missing_s = end_s - sum(len(block.signals["ppg"]) for block in blocks) / fs
        request.note(
            f"its times show {len(blocks) - 1} gap{'s' * (len(blocks) > 2)}, {missing_s:.1f} s in all"
        )
    return blocks, fs
