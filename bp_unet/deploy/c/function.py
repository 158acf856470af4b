"""One C function: its steps, their order, and where in the scratch array each result lies."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from bp_unet.deploy.c.arena import Buffer, plan_arena
from bp_unet.deploy.c.library import Library
from bp_unet.deploy.c.loops import SUM, Reduction, indented, reduce_loops, store_loops
from bp_unet.deploy.c.tensors import (
    Array,
    Formula,
    Home,
    Move,
    NotAView,
    Shape,
    Tensor,
    View,
    arrays_read,
    c_float,
    number,
    rearranged,
    size,
)

SMALL_LENGTH = 512  # values: an array under this hardly counts toward the scratch memory


@dataclass(frozen=True, eq=False)
class Step:
    title: str
    lines: list[str]
    reads: set[Array]
    writes: set[Array]


@dataclass(frozen=True)
class Body:
    """The statements of a function that has `float *scratch` among its arguments."""

    text: str
    scratch_floats: int
    arrays: set[Array]


class Function:
    """Collects steps. Its methods are NumPy's, for tensors that exist only when the C runs."""

    def __init__(self, library: Library) -> None:
        self.library = library
        self.title = ""  # of the steps that are added next
        self._steps: list[Step] = []
        self._arrays = 0

    def add_step(self, lines: list[str], reads: Iterable[Array], writes: Iterable[Array]) -> None:
        self._steps.append(Step(self.title, lines, set(reads), set(writes)))

    def call(
        self, kernel: str, layer: Array, inputs: Sequence[Array | View], outputs: Sequence[View]
    ) -> None:
        """A step that calls the function of kernels/`kernel`.c, which may also read its outputs."""
        self.library.use_kernel(kernel)
        arguments = [x.pointer if isinstance(x, View) else x.name for x in (*inputs, *outputs)]
        reads = [x.array if isinstance(x, View) else x for x in (layer, *inputs, *outputs)]
        self.add_step(
            [f"bp_{kernel}(&{layer.name}, {', '.join(arguments)});"], reads, [x.array for x in outputs]
        )

    def empty(self, shape: Shape, packed: bool = False) -> View:
        self._arrays += 1
        return View.whole(Array(f"t{self._arrays}", prod(shape), Home.SCRATCH, packed), shape)

    def constant(self, values: np.ndarray) -> Tensor:
        if values.size and (values == values.flat[0]).all():
            return number(float(values.flat[0]), values.shape)
        return View.whole(self.library.values(values.astype(np.float32)), values.shape)

    def store(self, tensor: Tensor, target: View | None = None) -> View:
        target = self.empty(tensor.shape) if target is None else target
        if size(tensor):
            self.add_step(store_loops(tensor, target), arrays_read(tensor), [target.array])
        return target

    def in_memory(self, tensor: Tensor) -> View:
        """As floats, with any strides."""
        return tensor if isinstance(tensor, View) and not tensor.array.packed else self.store(tensor)

    def contiguous(self, tensor: Tensor) -> View:
        view = self.in_memory(tensor)
        return view if (np.diff(view.positions.ravel()) == 1).all() else self.store(view)

    def move(self, tensor: Tensor, move: Move) -> Tensor:
        try:
            return rearranged(tensor, move)
        except NotAView:
            return rearranged(self.store(tensor), move)

    def reshape(self, tensor: Tensor, shape: Shape) -> Tensor:
        return self.move(tensor, lambda x: x.reshape(shape))

    def take(self, tensor: Tensor, axis: int, part: slice | int) -> Tensor:
        key = (*[slice(None)] * (axis % len(tensor.shape)), part, ...)
        return self.move(tensor, lambda x: x[key])

    def broadcast(self, tensor: Tensor, shape: Shape) -> Tensor:
        if isinstance(tensor, Formula) and tensor.operands and size(tensor) < prod(shape):
            tensor = self.store(tensor)  # or it would be computed again for each repeat
        return self.move(tensor, lambda x: np.broadcast_to(x, shape))

    def compute(self, text: str, *operands: Tensor | float) -> Formula:
        """Elementwise arithmetic, as a C expression with {0}, {1}... for the operands."""
        tensors = [x if isinstance(x, View | Formula) else number(x) for x in operands]
        shape = np.broadcast_shapes(*(tensor.shape for tensor in tensors))
        return Formula(text, tuple(self.broadcast(tensor, shape) for tensor in tensors), shape)

    def concatenate(self, tensors: Sequence[Tensor], axis: int) -> Tensor:
        tensors = [tensor for tensor in tensors if size(tensor)]
        if len(tensors) == 1:
            return tensors[0]
        shape = list(tensors[0].shape)
        shape[axis] = sum(tensor.shape[axis] for tensor in tensors)
        joined = self.empty(tuple(shape))
        ends = np.cumsum([tensor.shape[axis] for tensor in tensors])
        for tensor, positions in zip(tensors, np.split(joined.positions, ends[:-1], axis), strict=True):
            self.store(tensor, View(joined.array, positions))
        return joined

    def reduce(self, tensor: Tensor, axes: Sequence[int], reduction: Reduction) -> View:
        """The reduced axes stay, with a length of one."""
        rank = len(tensor.shape)
        axes = sorted(axis % rank for axis in axes)
        reduced_last = self.move(tensor, lambda x: np.moveaxis(x, axes, range(rank - len(axes), rank)))
        target = self.empty(reduced_last.shape[: rank - len(axes)])
        self.add_step(
            reduce_loops(reduced_last, target, reduction), arrays_read(reduced_last), [target.array]
        )
        return View(target.array, np.expand_dims(target.positions, tuple(axes)))

    def mean(self, tensor: Tensor, axes: Sequence[int]) -> View:
        count = prod(tensor.shape[axis] for axis in axes)
        return self.reduce(tensor, axes, replace(SUM, result=f"total / {c_float(count)}"))

    def _needed_for(self, output: Array) -> list[Step]:
        wanted, needed = {output}, []
        for step in reversed(self._steps):
            if step.writes & wanted:
                needed.append(step)
                wanted |= step.reads
        return needed[::-1]

    def body(self, outputs: Sequence[Array], optional: bool = False, in_scratch: Sequence[str] = ()) -> Body:
        """Computes `outputs` in turn. With `optional`, it returns at any later one that is NULL.

        For the arguments named `in_scratch`, the caller may give the start of the scratch array itself.
        """
        steps: list[Step] = []
        for turn, output in enumerate(outputs):
            if optional and turn:
                leave = [f"if ({output.name} == NULL) {{", *indented(["return;"]), "}"]
                steps.append(Step(f"The rest is needed only for {output.name}", leave, set(), set()))
            steps += _small_results_first([step for step in self._needed_for(output) if step not in steps])
        lifetimes = self._lifetimes(steps, outputs)
        buffers = [buffer for array, buffer in lifetimes.items() if array.home is Home.SCRATCH]
        at_start = [buffer for buffer in lifetimes.values() if buffer.name in in_scratch]
        offsets, scratch_floats = plan_arena(buffers, at_start)
        lines = [f"float *const {buffer.name} = scratch + {offsets[buffer.name]};" for buffer in buffers]
        for step in steps:
            lines += ["", f"/* {step.title} */", *step.lines]
        text = "\n".join(line.rstrip() for line in indented(lines))
        return Body(text, scratch_floats, {array for step in steps for array in step.reads | step.writes})

    def _lifetimes(self, steps: list[Step], outputs: Sequence[Array]) -> dict[Array, Buffer]:
        uses: dict[Array, list[int]] = {}
        for position, step in enumerate(steps):
            for array in sorted(step.reads | step.writes, key=lambda array: array.name):
                uses.setdefault(array, []).append(position)
        for array, positions in uses.items():
            if array.home is Home.ARGUMENT:  # an output is kept to the end, an input is there from the start
                positions.append(len(steps) if array in outputs else 0)
        return {
            array: Buffer(array.name, self.library.floats_of(array), min(positions), max(positions))
            for array, positions in uses.items()
        }


def _small_results_first(steps: list[Step]) -> list[Step]:
    """The steps in order, except that one with a small result runs as soon as it can.

    It may be the last reader of a large array, whose space the next layers can then have.
    """
    waiting, ordered = list(steps), []
    while waiting:
        unwritten: set[Array] = set()
        chosen = waiting[0]
        for step in waiting:
            if not step.reads & unwritten and all(array.length < SMALL_LENGTH for array in step.writes):
                chosen = step
                break
            unwritten |= step.writes
        waiting.remove(chosen)
        ordered.append(chosen)
    return ordered
