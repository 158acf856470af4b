"""Packs buffers into one array, sharing space between those that are never needed at once."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Buffer:
    name: str
    size: int
    first_step: int
    last_step: int  # inclusive, so a step's result never lies over its inputs


def plan_arena(buffers: Sequence[Buffer]) -> tuple[dict[str, int], int]:
    """Each buffer's offset, and the arena's size. The largest go first, each in the lowest gap that fits."""
    offsets: dict[str, int] = {}
    placed: list[Buffer] = []
    for buffer in sorted(buffers, key=lambda buffer: -buffer.size):
        taken = sorted(
            (offsets[other.name], offsets[other.name] + other.size)
            for other in placed
            if other.first_step <= buffer.last_step and buffer.first_step <= other.last_step
        )
        offset = 0
        for start, stop in taken:
            if offset + buffer.size <= start:
                break
            offset = max(offset, stop)
        offsets[buffer.name] = offset
        placed.append(buffer)
    return offsets, max((offsets[buffer.name] + buffer.size for buffer in buffers), default=0)
