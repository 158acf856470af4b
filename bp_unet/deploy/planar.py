"""Runs 1-D layers as 2-D layers of height one. The arithmetic is the same.

ONNX Runtime keeps its blocked-channel kernels for images, and many accelerators take nothing else. So each
[batch, channels, samples] tensor gets a twin with a height, from the first convolution of several channels
on. A node whose input has a twin is written again for the twin, if it has a 2-D form. The flat result is
always written too, and dropped at the end if no node reads it.
"""

import numpy as np
from onnx import ModelProto, NodeProto

from bp_unet.deploy.graph import Rewrite, attributes, constants, shapes

HEIGHT_AXIS = 2
SLIDING = {"Conv", "MaxPool", "AveragePool"}
ELEMENTWISE = {"Add", "Sub", "Mul", "Div", "Neg", "Sqrt", "Exp", "Relu", "LeakyRelu", "Sigmoid", "Tanh"}


class _Planar:
    def __init__(self, model: ModelProto) -> None:
        self.out = Rewrite(model)
        self.shapes, self.constants = shapes(model), constants(model)
        self.height_axis = self.out.constant([HEIGHT_AXIS], np.int64)
        self.tall: dict[str, str] = {}  # a [batch, channels, samples] tensor's twin with a height
        self.pooled: dict[str, str] = {}  # a [batch, channels] mean's twin, with a height and a length

    def rank(self, name: str) -> int | None:
        return len(self.shapes[name]) if name in self.shapes else None

    def twin(self, name: str) -> str:
        if name not in self.tall:
            if name not in self.constants:
                self.tall[name] = self.out.add("Unsqueeze", [name, self.height_axis])
            elif self.constants[name].ndim < 2:
                return name  # broadcasts as before
            else:
                self.tall[name] = self.out.constant(np.expand_dims(self.constants[name], -2))
        return self.tall[name]

    def rewritten(self, node: NodeProto) -> str | None:
        """Write the node's 2-D form and name its result, or return None where it has none."""
        operator, settings, inputs = node.op_type, attributes(node), list(node.input)
        joins_channels = operator == "Concat" and settings["axis"] == 1
        if joins_channels and self.pooled.keys() >= set(inputs):
            return self.out.add("Flatten", [self.out.add("Concat", [self.pooled[x] for x in inputs], axis=1)])

        variables = [name for name in inputs if name and name not in self.constants]
        if len(node.output) > 1 or not variables or any(self.rank(name) != 3 for name in variables):
            return None
        only_first_varies = variables == inputs[:1]
        if operator == "Conv" and only_first_varies:
            # Padding one channel out to a block of them would cost more than it gains.
            return self._sliding(node) if self.shapes[inputs[0]][1] > 1 else None
        if operator == "Resize" and only_first_varies and len(inputs) == 3:
            return self._resize(node)

        # The other operators gain nothing from a height. They take one only to avoid a change of form.
        if not any(name in self.tall for name in variables):
            return None
        if operator in SLIDING and only_first_varies:
            return self._sliding(node)
        if operator == "Pad" and only_first_varies:
            return self._pad(node)
        if operator == "ReduceMean" and settings.get("axes") in ([-1], [2]):
            return self._mean_over_time(node)
        if operator == "BatchNormalization" and only_first_varies:
            return self.out.add(operator, [self.twin(inputs[0]), *inputs[1:]], **settings)
        if operator in ELEMENTWISE or joins_channels:
            return self.out.add(operator, [self.twin(name) for name in inputs], **settings)
        return None

    def _sliding(self, node: NodeProto) -> str:
        settings = attributes(node)
        for key in settings.keys() & {"kernel_shape", "strides", "dilations"}:
            settings[key] = [1, *settings[key]]
        if settings.get("auto_pad", b"NOTSET") == b"NOTSET":
            before, after = settings.get("pads", (0, 0))
            settings["pads"] = [0, before, 0, after]
        signal_and_weights = [self.twin(name) for name in node.input[:2]]
        return self.out.add(node.op_type, [*signal_and_weights, *node.input[2:]], **settings)

    def _resize(self, node: NodeProto) -> str:
        scales = np.insert(self.constants[node.input[2]], HEIGHT_AXIS, 1)
        inputs = [self.twin(node.input[0]), "", self.out.constant(scales)]
        return self.out.add("Resize", inputs, **attributes(node))

    def _pad(self, node: NodeProto) -> str:
        pads = np.insert(self.constants[node.input[1]].reshape(2, 3), HEIGHT_AXIS, 0, axis=1)
        inputs = [self.twin(node.input[0]), self.out.constant(pads.ravel()), *node.input[2:]]
        return self.out.add("Pad", inputs, **attributes(node))

    def _mean_over_time(self, node: NodeProto) -> str:
        pooled = self.out.add("GlobalAveragePool", [self.twin(node.input[0])])
        if attributes(node).get("keepdims", 1):
            return pooled
        self.pooled[node.output[0]] = pooled
        return self.out.add("Flatten", [pooled])


def as_planar(model: ModelProto) -> ModelProto:
    planar = _Planar(model)
    for node in model.graph.node:
        result, name = planar.rewritten(node), node.output[0]
        if result is None:
            planar.out.keep(node)
        elif planar.rank(name) == 2:
            planar.out.add("Identity", [result], name)
        else:
            planar.tall[name] = result
            planar.out.add("Squeeze", [result, planar.height_axis], name)
    return planar.out.finish()
