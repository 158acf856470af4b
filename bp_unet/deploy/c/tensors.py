"""Tensors of the C program, which are computed only when they have to be stored.

A view is a stored array seen through an offset and strides, so slices, transposes and broadcasts cost
nothing. NumPy works those strides out: a view holds the position of each of its elements, and an operator
does to the positions what it would do to the values. A formula is elementwise arithmetic on other tensors.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from math import prod

import numpy as np

Shape = tuple[int, ...]
Move = Callable[[np.ndarray], np.ndarray]


class Home(Enum):
    ARGUMENT = auto()
    CONSTANT = auto()
    SCRATCH = auto()


@dataclass(frozen=True)
class Array:
    """Stored floats, or 16-bit counts if it is `packed`: see kernels/convolve_packed.c."""

    name: str
    length: int
    home: Home
    packed: bool = False


@dataclass(frozen=True, eq=False)
class View:
    array: Array
    positions: np.ndarray

    @classmethod
    def whole(cls, array: Array, shape: Shape) -> "View":
        return cls(array, np.arange(array.length).reshape(shape))

    @property
    def shape(self) -> Shape:
        return self.positions.shape

    @property
    def offset(self) -> int:
        return int(self.positions.flat[0])

    @property
    def strides(self) -> Shape:
        return tuple(stride // self.positions.itemsize for stride in self.positions.strides)

    @property
    def pointer(self) -> str:
        """To the first element, in C."""
        return f"{self.array.name} + {self.offset}" if self.offset else self.array.name

    def __getitem__(self, key: slice | int | tuple[slice | int, ...]) -> "View":
        return View(self.array, self.positions[key])


@dataclass(frozen=True, eq=False)
class Formula:
    text: str  # a C expression, with {0}, {1}... for its operands, which all have its shape
    operands: tuple["Tensor", ...]
    shape: Shape


Tensor = View | Formula


class NotAView(Exception):
    """No strides describe the rearranged tensor, so it has to be stored first."""


def c_float(value: float) -> str:
    if np.isfinite(value):
        return f"{np.format_float_scientific(np.float32(value), trim='0')}f"
    return "NAN" if np.isnan(value) else "INFINITY" if value > 0 else "-INFINITY"


def number(value: float, shape: Shape = ()) -> Formula:
    return Formula(c_float(value), (), shape)


def size(tensor: Tensor) -> int:
    return prod(tensor.shape)


def parts(tensor: Tensor) -> Iterator[Tensor]:
    """The tensor and all that it is made of, each once, operands before the formulas that use them."""
    seen: set[Tensor] = set()

    def visit(part: Tensor) -> Iterator[Tensor]:
        if part not in seen:
            seen.add(part)
            for operand in part.operands if isinstance(part, Formula) else ():
                yield from visit(operand)
            yield part

    return visit(tensor)


def arrays_read(tensor: Tensor) -> set[Array]:
    return {part.array for part in parts(tensor) if isinstance(part, View)}


def rearranged(tensor: Tensor, move: Move) -> Tensor:
    """The tensor with `move` done to it: a NumPy slice, transpose, reshape or broadcast."""
    shape = move(np.broadcast_to(0, tensor.shape)).shape
    moved: dict[Tensor, Tensor] = {}
    for part in parts(tensor):
        if isinstance(part, Formula):
            moved[part] = Formula(part.text, tuple(moved[operand] for operand in part.operands), shape)
            continue
        positions = move(part.positions)
        if positions.size and not np.may_share_memory(positions, part.positions):
            raise NotAView
        moved[part] = View(part.array, positions)
    return moved[tensor]
