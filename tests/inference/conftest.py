"""Models whose right answer is known, so that the tests judge the code around a network and not a network."""

import io
import sys

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper

from bp_unet.cli.main import main
from bp_unet.inference.predictor import Predictor
from bp_unet.model_info import ModelInfo
from data_prep.simulate import simulate_record

INTERVALS = {
    "coverage": 0.9,
    "subjects": 7,
    "uncalibrated": {"half_width": [30.0, 16.0, 20.0], "mae": [14.2, 7.8, 9.1]},
    "calibrated": {"age_s": [0, 600], "half_width": [[8, 4, 5], [20, 10, 12]], "oldest_seen_s": 900},
}


class Stretcher:
    """Stretches each window of PPG to 80-120 mmHg, or to the newest cuff reading if it takes readings."""

    def __init__(self, **info):
        self.info = ModelInfo("stretcher", **{"intervals": INTERVALS, **info})
        self.calls = []

    def __call__(self, inputs):
        self.calls.append(inputs)
        ppg = inputs["ppg"]
        assert ppg.shape[1:] == (1, self.info.window_samples)
        shape = (ppg - ppg.min(2, keepdims=True)) / np.ptp(ppg, axis=2, keepdims=True)
        sbp, dbp = (inputs["cuff"][:, :1, :1], inputs["cuff"][:, :1, 1:2]) if "cuff" in inputs else (120, 80)
        return dbp + (sbp - dbp) * shape


@pytest.fixture
def stretcher():
    return lambda **info: Predictor(Stretcher(**info))


@pytest.fixture(scope="session")
def pulse():
    """75 identical beats a minute, from 0 to 1, as an exact function of time."""

    def wave(phase):
        return np.sin(phase) + 0.45 * np.sin(2 * phase) + 0.15 * np.sin(3 * phase)

    one = wave(np.linspace(0, 2 * np.pi, 10_000))

    def make(seconds, fs):
        return (wave(2 * np.pi * 1.25 * np.arange(round(seconds * fs)) / fs) - one.min()) / np.ptp(one)

    return make


@pytest.fixture(scope="session")
def write_onnx():
    """Write a Stretcher as an ONNX file. `metadata` replaces the file's own."""

    def write(path, metadata=None, opset=17, **info):
        nodes = [
            helper.make_node("ReduceMin", ["ppg"], ["low"], axes=[2]),
            helper.make_node("Sub", ["ppg", "low"], ["above"]),
            helper.make_node("ReduceMax", ["above"], ["range"], axes=[2]),
            helper.make_node("Div", ["above", "range"], ["shape"]),
            helper.make_node("Mul", ["shape", "pulse"], ["scaled"]),
            helper.make_node("Add", ["scaled", "dbp"], ["abp"]),
        ]
        ends = [[helper.make_tensor_value_info(n, TensorProto.FLOAT, ["b", 1, 1024])] for n in ("ppg", "abp")]
        constants = [numpy_helper.from_array(np.float32(v), n) for n, v in {"pulse": 40, "dbp": 80}.items()]
        graph = helper.make_graph(nodes, "stretcher", *ends, constants)
        model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", opset)], ir_version=8)
        described = ModelInfo(**{"name": "stretcher", "intervals": INTERVALS, **info}).to_json()
        helper.set_model_props(model, {"bp_unet": described} if metadata is None else metadata)
        onnx.save(model, path)
        return path

    return write


@pytest.fixture
def predict(tmp_path, monkeypatch, write_onnx):
    """Run the command in a folder that holds model.onnx and ppg.csv, six minutes at 50 Hz with a gap."""
    monkeypatch.chdir(tmp_path)
    write_onnx(tmp_path / "model.onnx", simulated=True)
    ppg = simulate_record(0, 360, fs=50).ppg
    ppg[5000:6000] = np.nan
    np.savetxt("ppg.csv", ppg, header="ppg", comments="")

    def run(*arguments, piped=None):
        if piped is not None:
            monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(piped)))
        return main(["predict", *arguments, "--model", "model.onnx", "--fs", "50"])

    run.ppg = ppg
    return run
