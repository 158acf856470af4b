"""From a torch network to a float ONNX graph that is checked against it."""

import io
import warnings

import numpy as np
import onnx
import torch
from onnx import ModelProto
from torch import Tensor, nn

from bp_unet.checkpoint import TorchNetwork
from bp_unet.deploy.examples import example_inputs
from bp_unet.deploy.graph import OPSET, batch_of, fold_constants, why_not_plain
from bp_unet.deploy.metadata import stand_alone
from bp_unet.deploy.planar import as_planar
from bp_unet.deploy.runtime import require_finite, runner
from bp_unet.deploy.split import joined
from bp_unet.model_info import ModelInfo
from bp_unet.models.wave_network import WaveNetwork
from data_prep.errors import InputError

TOLERANCE_MMHG = 0.05  # two float32 implementations differ only by rounding, which is far less
TRACED_ROWS = 2  # the check uses other batch sizes, which shows that none was baked in


class _Method(nn.Module):
    """One method of a network, called with its inputs by name. The exporter traces only `forward`."""

    def __init__(self, network: WaveNetwork, method: str, names: list[str]) -> None:
        super().__init__()
        self.network, self.method, self.names = network, method, names

    def forward(self, *inputs: Tensor) -> Tensor | tuple[Tensor, ...]:
        return getattr(self.network, self.method)(**dict(zip(self.names, inputs, strict=True)))


def _trace(method: _Method, inputs: dict[str, Tensor], outputs: list[str]) -> ModelProto:
    file = io.BytesIO()
    # The tracing exporter warns that it is old. Its successor takes minutes over an LSTM.
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            method,
            tuple(inputs.values()),
            file,  # type: ignore[arg-type]
            dynamo=False,
            opset_version=OPSET,
            input_names=list(inputs),
            output_names=outputs,
            dynamic_axes={name: {0: "batch"} for name in (*inputs, *outputs)},
        )
    model = onnx.load_from_string(file.getvalue())
    with torch.no_grad():
        results = method(*inputs.values())
    results = [results] if isinstance(results, Tensor) else results
    for output, result in zip(model.graph.output, results, strict=True):  # tracing leaves their lengths open
        output.CopyFrom(batch_of(output.name, result.shape[1:]))
    return model


def _whole_graph(network: WaveNetwork, info: ModelInfo) -> ModelProto:
    def graph_of(method: str, inputs: dict[str, Tensor], outputs: list[str]) -> ModelProto:
        try:
            traced = _trace(_Method(network, method, list(inputs)).eval(), inputs, outputs)
        except RuntimeError as error:
            reason = str(error).splitlines()[0]
            raise InputError(f"{info.name} cannot be written as ONNX opset {OPSET}: {reason}") from error
        model = fold_constants(traced)
        if why := why_not_plain(model):
            raise InputError(f"{info.name} cannot be exported: {why}. Write it with plain tensor operations.")
        return fold_constants(as_planar(model))

    inputs = {name: torch.from_numpy(x) for name, x in example_inputs(info, TRACED_ROWS).items()}
    if not hasattr(network, "parts"):
        return graph_of("forward", inputs, ["abp"])

    encoder = graph_of("encode", {"ppg": inputs["ppg"]}, ["features"])
    windows = inputs.pop("cuff_ppg").reshape(-1, 1, info.window_samples)
    encoded = runner(encoder)({"ppg": windows.numpy()})["features"]
    inputs["cuff_features"] = torch.from_numpy(encoded).reshape(TRACED_ROWS, info.readings, -1)
    rest = graph_of("parts", inputs, ["features", "pressures", "abp"])
    return joined(encoder, rest, info, features=encoded.shape[1])


def _check_against(reference: TorchNetwork, model: ModelProto) -> float:
    run, worst = runner(model), 0.0
    for inputs in (example_inputs(reference.info, 1), example_inputs(reference.info)):
        expected = reference(inputs)
        require_finite(expected, "torch")
        try:
            difference = float(np.abs(run(inputs)["abp"].reshape(expected.shape) - expected).max())
        except Exception as error:  # ONNX Runtime's errors share no other base
            raise InputError(
                f"the ONNX graph of {reference.info.name} does not run on a batch of {len(expected)}. "
                "Tracing fixes any size that the network turns into a Python number, as len(x) does."
            ) from error
        if not difference <= TOLERANCE_MMHG:
            raise InputError(
                f"the ONNX graph of {reference.info.name} differs from torch by {difference:.3g} mmHg, where "
                f"{TOLERANCE_MMHG} is allowed. Look for a random step, or a branch on the input's values."
            )
        worst = max(worst, difference)
    return worst


def to_onnx(network: WaveNetwork, info: ModelInfo) -> tuple[ModelProto, float]:
    """The graph, and its largest difference from torch in mmHg."""
    model = stand_alone(_whole_graph(network, info), info)
    onnx.checker.check_model(model)
    return model, _check_against(TorchNetwork(network, info), model)
