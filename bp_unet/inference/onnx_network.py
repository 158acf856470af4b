"""A network in an ONNX file, run by ONNX Runtime. Imports no torch."""

import io
from contextlib import redirect_stdout
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import onnxruntime
from onnxruntime import GraphOptimizationLevel, InferenceSession

from bp_unet.inference.backend import NETWORK_KINDS, Inputs, input_shapes
from bp_unet.model_info import ModelInfo
from data_prep.errors import InputError

METADATA_KEY = "bp_unet"
PART_KEY = "part"  # marks a file that holds one part of a calibrated network
MAX_BYTES = 2**31  # what one protobuf message can hold
_FATAL_ONLY = 4  # ONNX Runtime would otherwise log each error that it also raises


def start_session(content: bytes, threads: int = 1) -> InferenceSession:
    """Raises whatever ONNX Runtime raises."""

    def start(level: GraphOptimizationLevel) -> InferenceSession:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = threads
        options.log_severity_level = _FATAL_ONLY
        options.graph_optimization_level = level
        # Its fallback would only print the error and try the same provider again. In 1.20 it always does.
        with redirect_stdout(io.StringIO()):
            return InferenceSession(content, options, ["CPUExecutionProvider"], enable_fallback=False)

    try:
        return start(GraphOptimizationLevel.ORT_ENABLE_ALL)
    except Exception as error:  # ONNX Runtime's errors share no other base
        if "same node name" not in str(error):
            raise
    # Files of format version 1 have unnamed nodes, and the optimiser of ONNX Runtime 1.20 and 1.21 gives
    # the nodes that it makes of them one and the same name.
    return start(GraphOptimizationLevel.ORT_DISABLE_ALL)


def open_session(path: Path, threads: int = 1) -> InferenceSession:
    if path.stat().st_size >= MAX_BYTES:
        raise InputError(f"{path} is over 2 GB, so it is no ONNX model. Give one from `bp-unet export`.")
    content = path.read_bytes()
    try:
        return start_session(content, threads)
    except Exception as error:
        if "IR version" in str(error) or "pset" in str(error).replace("Missing opset", ""):
            raise InputError(
                f"{path} uses a newer version of ONNX than onnxruntime {onnxruntime.__version__} runs. "
                "Upgrade onnxruntime, or export the model again."
            ) from error
        raise InputError(
            f"{path} is truncated, damaged or not an ONNX file. "
            "Copy it again, or write it with `bp-unet export`."
        ) from error


def _read_info(session: InferenceSession, path: Path) -> ModelInfo:
    try:
        metadata = session.get_modelmeta().custom_metadata_map
        found = {given.name: tuple(given.shape[1:]) for given in session.get_inputs()}
        outputs = {output.name for output in session.get_outputs()}
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is damaged. Copy or export it again.") from error
    if METADATA_KEY not in metadata:
        if PART_KEY in metadata:
            raise InputError(f"{path} is only one part of a network. Give the file that --out named.")
        raise InputError(
            f"{path} has no bp-unet metadata: it is another tool's ONNX model, or it was cut short. "
            "Give one written by `bp-unet export`. `evaluate` takes another project's file with --model-fs."
        )
    info = ModelInfo.from_json(metadata[METADATA_KEY], path)
    expected = input_shapes(info) if info.kind in NETWORK_KINDS else {}
    fits = found.keys() == expected.keys() and all(
        size == wanted or not isinstance(size, int)
        for name in found
        for size, wanted in zip(found[name], expected[name], strict=False)
    )
    if not fits or "abp" not in outputs:
        raise InputError(f"{path}: its inputs or outputs do not match its metadata. Export it again.")
    return info


class OnnxNetwork:
    """Refuses a file that is truncated, from another tool, or of a newer format."""

    def __init__(self, path: Path | str, threads: int = 1) -> None:
        self.path, self._threads = Path(path), threads
        if not self.path.is_file():
            raise InputError(f"{path}: no such file. Give one written by `bp-unet export`.")
        self.session = open_session(self.path, threads)
        self.info = _read_info(self.session, self.path)
        # The parts are cut out when they are first needed, and the file may have changed by then.
        self._content = self.path.read_bytes() if self.info.readings else b""

    @cached_property
    def _parts(self) -> dict[str, InferenceSession]:
        if not (self._content and find_spec("onnx")):
            return {}
        import onnx  # slow to import, and needed only once there is a cuff reading

        from bp_unet.inference.onnx_split import PARTS, can_split

        try:
            model = onnx.load_from_string(self._content)
            names = ("encoder", "wave") if can_split(model) else ()
            return {
                name: start_session(PARTS[name](model).SerializeToString(), self._threads) for name in names
            }
        except Exception as error:
            raise InputError(f"{self.path} was changed after export. Export it again.") from error

    @property
    def splits(self) -> bool:
        return bool(self._parts)

    def __call__(self, inputs: Inputs) -> np.ndarray:
        return self._run(self.session, inputs, "abp")

    def encode(self, ppg: np.ndarray) -> np.ndarray:
        return self._run(self._parts["encoder"], {"ppg": ppg}, "features")

    def from_features(self, inputs: Inputs) -> np.ndarray:
        return self._run(self._parts["wave"], inputs, "abp")

    def _run(self, session: InferenceSession, inputs: Inputs, output: str) -> np.ndarray:
        feed = {name: np.ascontiguousarray(values, np.float32) for name, values in inputs.items()}
        try:
            return session.run([output], feed)[0]
        except Exception as error:
            raise InputError(f"{self.path} does not run: {error}. Export it again.") from error
