"""What the functions of one C file share: constants, kernels, and the code of rare operators."""

import textwrap
from collections.abc import Iterable
from importlib.resources import files

import numpy as np

from bp_unet.deploy.c.loops import INDENT
from bp_unet.deploy.c.tensors import Array, Home, c_float

LINE_WIDTH = 110
HEADER_FLOATS = 2  # of a packed tensor: BP_HEADER_FLOATS in kernels/convolve_packed.c


def c_values(values: np.ndarray) -> list[str]:
    write = c_float if values.dtype.kind == "f" else str
    return [write(value) for value in values.ravel()]


def _wrapped(items: Iterable[str]) -> str:
    text = ", ".join(items)
    return textwrap.fill(
        text, LINE_WIDTH, initial_indent=INDENT, subsequent_indent=INDENT, break_on_hyphens=False
    )


class Library:
    """With `eight_bit`, wide layers get 8-bit weights and integer arithmetic."""

    def __init__(self, eight_bit: bool) -> None:
        self.eight_bit = eight_bit
        self.margin = 0  # counts of zero on either side of each packed tensor: what the widest padding needs
        self.fallbacks: list[str] = []
        self._kernels: set[str] = set()
        self._constants: dict[str, Array] = {}  # by their definition, with {name} for the name

    def use_kernel(self, name: str) -> None:
        self._kernels.add(name)

    def _constant(self, stem: str, length: int, definition: str) -> Array:
        array = Array(f"{stem}{len(self._constants)}", length, Home.CONSTANT)
        return self._constants.setdefault(definition, array)

    def values(self, values: np.ndarray, stem: str = "constant") -> Array:
        """An array of int8_t if `values` are int8, and of floats otherwise."""
        kind, values = ("int8_t", values) if values.dtype == np.int8 else ("float", values.astype(np.float32))
        definition = f"static const {kind} {{name}}[{values.size}] = {{\n{_wrapped(c_values(values))}\n}};"
        return self._constant(stem, values.size, definition)

    def channels(self, scales: np.ndarray, biases: np.ndarray) -> Array:
        """An array of bp_packed_channel if they are integers, and of bp_channel otherwise."""
        struct = "bp_packed_channel" if scales.dtype.kind == "i" else "bp_channel"
        pairs = (
            f"{{{scale},{bias}}}" for scale, bias in zip(c_values(scales), c_values(biases), strict=True)
        )
        definition = f"static const {struct} {{name}}[{len(scales)}] = {{\n{_wrapped(pairs)}\n}};"
        return self._constant("channels", len(scales), definition)

    def layer(self, struct: str, **fields: float) -> Array:
        """One of the structs that describe a layer to a kernel."""
        values = {
            key: c_float(value) if isinstance(value, float) else int(value) for key, value in fields.items()
        }
        body = _wrapped(f".{key}={value}" for key, value in values.items())
        return self._constant("layer", 1, f"static const {struct} {{name}} = {{\n{body}\n}};")

    def floats_of(self, array: Array) -> int:
        """How much of the scratch array it takes."""
        if not array.packed:
            return array.length
        counts = array.length + 2 * self.margin
        return HEADER_FLOATS + (counts + 1) // 2

    def text(self, used: set[Array]) -> str:
        """All that must stand before the functions, which read the constants in `used`."""
        folder = files("bp_unet.deploy.c") / "kernels"
        sections = [f"#define BP_MARGIN {self.margin}\n"] if "convolve_packed" in self._kernels else []
        sections += [(folder / f"{name}.c").read_text("utf-8") for name in ("common", *sorted(self._kernels))]
        for definition, array in self._constants.items():
            if array in used:
                sections.append(definition.replace("{name}", array.name) + "\n")
        return "\n".join([*sections, *self.fallbacks])
