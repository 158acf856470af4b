"""A Recording from signals that a reader has loaded whole."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from data_prep.readers.polarity import turn_upright
from data_prep.readers.request import Request
from data_prep.readers.units import mmhg_factor, unit_in_name
from data_prep.recording import MAX_BLOCK_SAMPLES, Block, Recording

MAX_SAMPLES = 2**28  # a channel: 24 days at 125 Hz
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


def separate_segments(
    request: Request, segments: Sequence[dict[str, np.ndarray]], fs: float
) -> list[RawBlock]:
    """Segments of unknown timing, spaced so that nothing downstream joins them."""
    if len(segments) > 1:
        request.note("its segments are not contiguous; they were spaced apart, so their times are not real")
    spacing_s = 2 * max((len(segment["ppg"]) for segment in segments), default=0) / fs
    return [RawBlock(index * spacing_s, segment) for index, segment in enumerate(segments)]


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


def recording_from_blocks(
    request: Request,
    blocks: Sequence[RawBlock],
    fs: float,
    names: Sequence[str],
    chosen: dict[str, int],
    *,
    abp_unit: str = "",
    polarity: str | None = None,
    start_time: datetime | None = None,
) -> Recording:
    blocks = [block for block in blocks if len(block.signals["ppg"])]
    if not blocks:
        raise request.error("it holds no samples. Export the recording again.")
    channels = {role: names[index] for role, index in chosen.items()}
    factors = dict.fromkeys(channels, 1.0)
    if "abp" in channels:
        unit = abp_unit or unit_in_name(channels["abp"])
        factor = mmhg_factor(
            request,
            channels["abp"],
            unit,
            lambda: np.concatenate([block.signals["abp"][::7] for block in blocks]),
        )
        if factor is None:
            del channels["abp"], factors["abp"]
        else:
            factors["abp"] = factor
    offsets = {"ppg": _pedestal(blocks[0].signals["ppg"])}

    def converted() -> Iterator[Block]:
        for block in blocks:
            for first in range(0, len(block.signals["ppg"]), MAX_BLOCK_SAMPLES):
                span = slice(first, first + MAX_BLOCK_SAMPLES)
                signals = {
                    role: _as_float32(block.signals[role][span], factor, offsets.get(role, 0.0))
                    for role, factor in factors.items()
                }
                yield Block(block.start_s + first / fs, fs, **signals)

    recording = Recording(
        name=request.ref.name,
        path=request.path,
        fs=fs,
        duration_s=blocks[-1].start_s + len(blocks[-1].signals["ppg"]) / fs,
        channels=channels,
        blocks=converted,
        all_channels=list(names),
        start_time=start_time,
        notes=request.notes,
    )
    return turn_upright(request, recording, polarity)
