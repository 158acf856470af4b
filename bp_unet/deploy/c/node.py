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


def require(condition: object) -> None:
    if not condition:
        raise Unsupported
