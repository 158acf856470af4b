"""A Recording from signals that a reader has loaded whole."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from data_prep.readers.acceleration import AXES, g_factor, names_by_role, with_axes_joined
from data_prep.readers.polarity import turn_upright
from data_prep.readers.request import Request
from data_prep.readers.units import mmhg_factor, unit_in_name
from data_prep.recording import MAX_BLOCK_SAMPLES, Block, Recording

MAX_SAMPLES = 2**28  # a channel: 24 days at 125 Hz
_SAMPLED_EVERY = 7  # samples, to judge a unit by
_PEDESTAL_OVER_RANGE = 1e3  # beyond this, float32's seven digits leave the pulse under four


@dataclass(frozen=True)
class RawBlock:
    """A block as its file stores it: signals by role, of equal length, sampled evenly from `start_s`."""

    start_s: float
    signals: dict[str, np.ndarray]


def refuse_oversize(request: Request, samples: float) -> None:
    if samples > MAX_SAMPLES:
        raise request.error(
            f"a channel has {samples:,.0f} samples and the limit is {MAX_SAMPLES:,}. "
            "Split the file, or store it as WFDB, which has no limit."
        )


def _pedestal(ppg: np.ndarray) -> float:
    """An offset so large that float32 would round the pulse away, or zero."""
    sample = ppg[:: max(1, len(ppg) // 1009)]
    sample = sample[np.isfinite(sample)].astype(np.float64)
    return float(sample[0]) if len(sample) and abs(sample[0]) > _PEDESTAL_OVER_RANGE * np.ptp(sample) else 0.0


def _as_float32(values: np.ndarray, factor: float, offset: float) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):
        result = (values - offset if offset else values).astype(np.float32)
        result *= factor
    result[np.isinf(result)] = np.nan
    return result


def _factors(
    request: Request, blocks: Sequence[RawBlock], names: Mapping[str, str], units: Mapping[str, str]
) -> dict[str, float]:
    """What turns each signal into its unit. A signal whose unit cannot be told is left out."""

    def sample(role: str) -> np.ndarray:
        return np.concatenate([block.signals[role][::_SAMPLED_EVERY] for block in blocks])

    factors: dict[str, float | None] = dict.fromkeys(names, 1.0)
    if "abp" in names:
        unit = units.get("abp") or unit_in_name(names["abp"])
        factors["abp"] = mmhg_factor(request, names["abp"], unit, lambda: sample("abp"))
    if all(axis in names for axis in AXES):
        factor = g_factor(request, names[AXES[0]], units.get(AXES[0], ""), lambda: list(map(sample, AXES)))
        factors |= dict.fromkeys(AXES, factor)
    return {role: factor for role, factor in factors.items() if factor is not None}


def recording_from_blocks(
    request: Request,
    blocks: Sequence[RawBlock],
    fs: float,
    names: Sequence[str],
    chosen: dict[str, int],
    *,
    units: Mapping[str, str] | None = None,
    polarity: str | None = None,
    start_time: datetime | None = None,
) -> Recording:
    """`chosen` gives each role's place in `names`; `units` and `polarity` are what the file states."""
    blocks = [block for block in blocks if len(block.signals["ppg"])]
    if not blocks:
        raise request.error("it holds no samples. Export the recording again.")
    factors = _factors(request, blocks, {role: names[at] for role, at in chosen.items()}, units or {})
    offsets = {"ppg": _pedestal(blocks[0].signals["ppg"])}

    def converted() -> Iterator[Block]:
        for block in blocks:
            for first in range(0, len(block.signals["ppg"]), MAX_BLOCK_SAMPLES):
                span = slice(first, first + MAX_BLOCK_SAMPLES)
                signals = {
                    role: _as_float32(block.signals[role][span], factor, offsets.get(role, 0.0))
                    for role, factor in factors.items()
                }
                yield Block(block.start_s + first / fs, fs, **with_axes_joined(signals, fs))

    recording = Recording(
        name=request.ref.name,
        path=request.path,
        fs=fs,
        duration_s=blocks[-1].start_s + len(blocks[-1].signals["ppg"]) / fs,
        channels=names_by_role({role: names[chosen[role]] for role in factors}),
        blocks=converted,
        all_channels=list(names),
        start_time=start_time,
        notes=request.notes,
    )
    return turn_upright(request, recording, polarity)


def recording_from_segments(
    request: Request,
    segments: Sequence[dict[str, np.ndarray]],
    fs: float,
    names: Sequence[str],
    chosen: dict[str, int],
    *,
    starts_s: np.ndarray | None = None,
    units: Mapping[str, str] | None = None,
    polarity: str | None = None,
) -> Recording:
    """Without `starts_s`, the segments are spaced apart so that nothing downstream joins them."""
    times_known = starts_s is not None or len(segments) < 2
    if starts_s is None:
        spacing_s = 2 * max((len(segment["ppg"]) for segment in segments), default=0) / fs
        starts_s = np.arange(len(segments)) * spacing_s
    if not times_known:
        request.note("its segments are not contiguous; they were spaced apart, so their times are not real")
    order = np.argsort(starts_s)
    blocks = [RawBlock(float(starts_s[at] - starts_s[order[0]]), segments[at]) for at in order]
    recording = recording_from_blocks(request, blocks, fs, names, chosen, units=units, polarity=polarity)
    return replace(recording, times_known=times_known)
