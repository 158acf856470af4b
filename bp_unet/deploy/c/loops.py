"""The nested C loops that compute a tensor and store it, or reduce it.

Each view and formula becomes one variable, however often it is used, and is computed in the outermost loop
that it depends on.
"""

from dataclasses import dataclass

from bp_unet.deploy.c.tensors import Formula, Tensor, View, parts

INDENT = "    "


@dataclass(frozen=True)
class Reduction:
    start: str
    update: str  # a C statement that takes {0} into `total`
    result: str = "total"


SUM = Reduction("0", "total += {0};")
# As in NumPy, one NaN makes the result NaN.
MAXIMUM = Reduction("-INFINITY", "if (!({0} <= total) && total == total) total = {0};")
MINIMUM = Reduction("INFINITY", "if (!({0} >= total) && total == total) total = {0};")


@dataclass
class _Loop:
    count: int
    strides: dict[View, int]


def _loops_over(axes: range, shape: tuple[int, ...], views: list[View]) -> list[_Loop]:
    """A loop for each axis, the longest innermost. Axes that every view walks as one share a loop."""
    loops: list[_Loop] = []
    for axis in (axis for axis in axes if shape[axis] > 1):
        loop = _Loop(shape[axis], {view: view.strides[axis] for view in views})
        if loops and all(loops[-1].strides[view] == loop.strides[view] * loop.count for view in views):
            loop.count *= loops.pop().count
        loops.append(loop)
    return sorted(loops, key=lambda loop: loop.count)


class _Nest:
    """Loops within loops. Depth 0 is outside them all, and depth n is inside the first n."""

    def __init__(self, loops: list[_Loop]) -> None:
        self.loops = loops
        self.before: list[list[str]] = [[] for _ in range(len(loops) + 1)]  # the next loop, at each depth
        self.after: list[list[str]] = [[] for _ in range(len(loops) + 1)]
        self._variables: dict[str, str] = {}  # by the expression that each holds

    def element(self, view: View) -> str:
        terms = [str(view.offset)] if view.offset else []
        for depth, loop in enumerate(self.loops):
            if stride := loop.strides.get(view):
                terms.append(f"i{depth}" if stride == 1 else f"{stride} * i{depth}")
        array = f"bp_counts({view.array.name})" if view.array.packed else view.array.name
        return f"{array}[{' + '.join(terms).replace('+ -', '- ') or 0}]"

    def value(self, tensor: Tensor) -> str:
        """Adds the statements that compute one element, and names it."""
        names: dict[Tensor, str] = {}
        depths: dict[Tensor, int] = {}
        for part in parts(tensor):
            if isinstance(part, Formula):
                depths[part] = max((depths[operand] for operand in part.operands), default=0)
                expression = part.text.format(*(names[operand] for operand in part.operands))
            else:
                moving = [depth for depth, loop in enumerate(self.loops, 1) if loop.strides[part]]
                depths[part] = max(moving, default=0)
                expression = self.element(part)
                if part.array.packed:
                    unit = self._variable(f"{part.array.name}[BP_UNIT]", 0)
                    expression = f"{unit} * (float){expression}"
            names[part] = self._variable(expression, depths[part])
        return names[tensor]

    def _variable(self, expression: str, depth: int) -> str:
        if expression not in self._variables:
            self._variables[expression] = f"v{len(self._variables)}"
            self.before[depth].append(f"const float {self._variables[expression]} = {expression};")
        return self._variables[expression]

    def lines(self) -> list[str]:
        body = self.before[-1] + self.after[-1]
        for depth, loop in reversed(list(enumerate(self.loops))):
            opening = f"for (int i{depth} = 0; i{depth} < {loop.count}; i{depth}++) {{"
            body = [*self.before[depth], opening, *indented(body), "}", *self.after[depth]]
        return ["{", *indented(body), "}"] if self.before[0] or not self.loops else body


def indented(lines: list[str]) -> list[str]:
    return [INDENT + line for line in lines]


def _views(tensor: Tensor) -> list[View]:
    return [part for part in parts(tensor) if isinstance(part, View)]


def store_loops(tensor: Tensor, target: View) -> list[str]:
    nest = _Nest(_loops_over(range(len(tensor.shape)), tensor.shape, [target, *_views(tensor)]))
    value = nest.value(tensor)
    if target.array.packed:
        value = f"bp_to_count({value}, {target.array.name})"
    nest.after[-1].append(f"{nest.element(target)} = {value};")
    return nest.lines()


def reduce_loops(tensor: Tensor, target: View, reduction: Reduction) -> list[str]:
    """Reduces the last axes of `tensor`: those that `target` lacks."""
    kept, views = len(target.shape), _views(tensor)
    outer = _loops_over(range(kept), tensor.shape, [target, *views])
    nest = _Nest(outer + _loops_over(range(kept, len(tensor.shape)), tensor.shape, views))
    value = nest.value(tensor)
    nest.before[len(outer)].append(f"float total = {reduction.start};")
    nest.after[-1].append(reduction.update.format(value))
    nest.after[len(outer)].append(f"{nest.element(target)} = {reduction.result};")
    return nest.lines()
