"""An ONNX node, as the code that translates its operator sees it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bp_unet.deploy.c.function import Function
from bp_unet.deploy.c.tensors import Shape, Tensor


class Unsupported(Exception):
    """This form of the operator has no translation of our own, so the fallback gets the node."""


@dataclass(frozen=True)
class Node:
    operator: str
    settings: dict[str, Any]
    inputs: list[str]  # "" for one that is left out
    shape: Shape  # of the first output
    function: Function
    tensor_named: Callable[[str], Tensor]
    constants: dict[str, np.ndarray]
    steps_of_int8: dict[str, np.ndarray]  # for weights that were stored in 8 bits: what one count is worth
    relu: bool = False  # whether it also does the ReLU that follows it

    def has(self, position: int) -> bool:
        return position < len(self.inputs) and bool(self.inputs[position])

    def tensor(self, position: int = 0) -> Tensor:
        return self.tensor_named(self.inputs[position])

    def tensors(self) -> list[Tensor]:
        return [self.tensor_named(name) for name in self.inputs]

    def constant(self, position: int, default: Any = None) -> np.ndarray:
        if not self.has(position):
            return np.asarray(default)
        require(self.inputs[position] in self.constants)
        return self.constants[self.inputs[position]]

    def along_time(self, key: str, default: int) -> int:
        """A sliding operator's setting for its last axis. Any other axis must be left alone."""
        *others, last = self.settings.get(key, [default])
        require(all(other == default for other in others))
        return last

    def time_pads(self) -> tuple[int, int]:
        """How far a sliding operator pads its last axis, before and after."""
        mode = self.settings.get("auto_pad", b"NOTSET")
        if mode == b"SAME_UPPER":  # torch's padding="same"
            require("kernel_shape" in self.settings)
            reach = (self.along_time("kernel_shape", 1) - 1) * self.along_time("dilations", 1)
            require(self.along_time("strides", 1) == 1)
            return reach // 2, reach - reach // 2
        require(mode in (b"NOTSET", b"VALID"))
        pads = np.reshape(self.settings.get("pads", [0, 0]), (2, -1))
        require(not pads[:, :-1].any())
        return int(pads[0, -1]), int(pads[1, -1])


Operator = Callable[[Node], Tensor]


def require(condition: object) -> None:
    if not condition:
        raise Unsupported
