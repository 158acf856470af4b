"""Packs buffers into one array, sharing space between those that are never needed at once."""

from collections.abc import Sequence
from dataclasses import dataclass

ATTEMPTS = 30


@dataclass(frozen=True)
class Buffer:
    name: str
    size: int
    first_step: int
    last_step: int  # inclusive, so a step's result never lies over its inputs


def plan_arena(buffers: Sequence[Buffer], at_start: Sequence[Buffer] = ()) -> tuple[dict[str, int], int]:
    """Each buffer's offset, and the arena's size. Those `at_start`, never needed at once, get offset 0.

    Buffers are placed in turn, each in the lowest gap that fits. Largest first is a good order, but not
    always the best. So whichever buffer ends highest is moved to the front, again and again.
    """
    order = sorted(buffers, key=lambda buffer: -buffer.size)
    plans = [_place([*at_start, *order])]
    for _ in range(ATTEMPTS if buffers else 0):
        offsets = plans[-1][0]
        highest = max(order, key=lambda buffer: offsets[buffer.name] + buffer.size)
        order = [highest, *(buffer for buffer in order if buffer is not highest)]
        plans.append(_place([*at_start, *order]))
    return min(plans, key=lambda plan: plan[1])


def _place(buffers: Sequence[Buffer]) -> tuple[dict[str, int], int]:
    offsets: dict[str, int] = {}
    placed: list[Buffer] = []
    for buffer in buffers:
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
