"""Test vectors: inputs, and what ONNX Runtime makes of them, for checking a port."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from onnx import ModelProto

from bp_unet.deploy.examples import example_inputs
from bp_unet.deploy.metadata import is_int8
from bp_unet.deploy.runtime import Arrays, require_finite, runner
from bp_unet.model_info import ModelInfo

FORMAT_VERSION = 1
# Root mean square over one output of one vector. In int8, one rounding that falls the other way spreads.
FLOAT_TOLERANCE_MMHG = 0.01
INT8_TOLERANCE_MMHG = 1.0


@dataclass(frozen=True)
class Vectors:
    inputs: Arrays  # a row a vector
    outputs: Arrays
    tolerance_mmhg: float


def vectors_path(model_path: Path) -> Path:
    return model_path.with_suffix(".vectors.json")


def make_vectors(model: ModelProto, info: ModelInfo) -> Vectors:
    inputs = example_inputs(info)
    outputs = runner(model)(inputs)
    for values in outputs.values():
        require_finite(values, "ONNX Runtime")
    return Vectors(inputs, outputs, INT8_TOLERANCE_MMHG if is_int8(model) else FLOAT_TOLERANCE_MMHG)


def _as_lists(values: np.ndarray) -> list:
    """JSON has no NaN, which `person` may hold."""
    return np.where(np.isnan(values), np.array(None), values.astype(float)).tolist()


def vectors_json(vectors: Vectors, model_file: bytes) -> str:
    content = {
        "format_version": FORMAT_VERSION,
        "note": "Simulated signals. Each array has a row a vector, of float32; null stands for NaN.",
        "model_sha256": hashlib.sha256(model_file).hexdigest(),
        "tolerance_rms_mmhg": vectors.tolerance_mmhg,
        "inputs": {name: _as_lists(values) for name, values in vectors.inputs.items()},
        "outputs": {name: values.tolist() for name, values in vectors.outputs.items()},
    }
    return json.dumps(content, separators=(",", ":")) + "\n"
