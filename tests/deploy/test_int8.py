import re

import numpy as np
import onnx
import pytest
from onnx import numpy_helper

import bp_unet
from bp_unet.cli.main import main
from bp_unet.deploy import export as export_module
from bp_unet.deploy.c.networks import run_code
from bp_unet.deploy.validation import Scores, guard_int8
from bp_unet.scoring.on_dataset import predict_windows
from data_prep.dataset.reader import Dataset
from data_prep.errors import InputError


@pytest.fixture(scope="module")
def int8_onnx(float_onnx, sim_dataset, tmp_path_factory):
    path = tmp_path_factory.mktemp("int8") / "small.onnx"
    assert main(["export", str(float_onnx), "--out", str(path), "--int8", "--data", str(sim_dataset)]) == 0
    return path


def on_val(model, dataset):
    """Estimates and references, [windows, 3] each."""
    windows = dataset.windows("val")
    parts = list(predict_windows(bp_unet.load(model), dataset, windows))
    reference = windows.loc[np.concatenate([part.index for part in parts]), ["sbp", "dbp", "map"]]
    return np.concatenate([part.pressures for part in parts]), reference.to_numpy()


@pytest.mark.slow
def test_int8_is_small_and_close(int8_onnx, float_onnx, sim_dataset):
    dataset = Dataset(sim_dataset)
    assert int8_onnx.stat().st_size < 0.4 * float_onnx.stat().st_size
    assert 0 < np.nanmean(np.abs(on_val(int8_onnx, dataset)[0] - on_val(float_onnx, dataset)[0])) < 0.5
    onnx.checker.check_model(int8_onnx, full_check=True)
    assert {node.domain for node in onnx.load(int8_onnx).graph.node} == {""}


@pytest.mark.slow
def test_no_pair_of_products_overflows_16_bits(int8_onnx):
    """That is how an x86 without VNNI adds them."""
    arrays = map(numpy_helper.to_array, onnx.load(int8_onnx).graph.initializer)
    weights = [array.astype(int) for array in arrays if array.dtype == np.int8 and array.ndim > 1]
    largest = max(np.abs(array).max() for array in weights)
    assert 0 < 2 * 255 * largest < 2**15


@pytest.mark.slow
def test_activations_are_signed(int8_onnx):
    """Some converters refuse uint8. A quantised activation has the type of its zero point."""
    graph = onnx.load(int8_onnx).graph
    types = {tensor.name: tensor.data_type for tensor in graph.initializer}
    found = {types[node.input[2]] for node in graph.node if node.op_type == "QuantizeLinear"}
    assert found == {onnx.TensorProto.INT8}


@pytest.mark.slow
def test_8_bit_weights_cost_no_more_ram_in_c(int8_onnx, float_onnx):
    in_int8, in_float = (run_code(onnx.load(path)) for path in (int8_onnx, float_onnx))
    assert in_int8.scratch_floats <= in_float.scratch_floats
    assert len(in_int8.shared) < 0.5 * len(in_float.shared)


@pytest.mark.slow
def test_the_first_and_last_steps_stay_in_float(int8_onnx):
    graph = onnx.load(int8_onnx).graph
    floats = {tensor.name for tensor in graph.initializer if tensor.data_type == onnx.TensorProto.FLOAT}
    layers = [node for node in graph.node if node.op_type in ("Conv", "Gemm")]
    in_float = [node.input[1] in floats for node in layers]
    assert in_float[:5] == [True] * 4 + [False]  # three filters, then the stem
    assert all(node.input[1] in floats for node in layers if node.op_type == "Gemm")


@pytest.mark.slow
def test_the_printed_error_is_that_of_the_written_file(export, float_onnx, sim_dataset, tmp_path):
    status, printed = export(float_onnx, "--out", tmp_path / "m.onnx", "--int8", "--data", sim_dataset)
    assert status == 0 and "simulated validation subjects" in printed and "training median" in printed
    for row, model in (("float32", float_onnx), ("int8", tmp_path / "m.onnx")):
        estimates, reference = on_val(model, Dataset(sim_dataset))
        shown = re.search(rf"^ {row} +(\S+) +(\S+) +(\S+)", printed, re.MULTILINE).groups()
        assert list(map(float, shown)) == pytest.approx(np.nanmean(abs(estimates - reference), 0), abs=0.006)


@pytest.mark.slow
def test_a_harmful_quantisation_is_refused(export, float_onnx, sim_dataset, tmp_path, monkeypatch):
    quantise = export_module.quantise

    def quantise_badly(model, batches):
        small = quantise(model, batches)
        centre = next(t for t in small.graph.initializer if t.name == small.graph.node[-1].input[1])
        centre.CopyFrom(numpy_helper.from_array(numpy_helper.to_array(centre) + np.float32(60), centre.name))
        return small

    monkeypatch.setattr(export_module, "quantise", quantise_badly)
    arguments = (float_onnx, "--out", tmp_path / "m.onnx", "--int8", "--data", sim_dataset)
    status, printed = export(*arguments)
    assert status == 2 and "raises the validation MAE of SBP" in printed and not any(tmp_path.iterdir())
    assert export(*arguments, "--max-mae-increase", 70)[0] == 0


def scores(increase, lost=0):
    mae = {"float32": np.full(3, 8.0), "int8": 8 + np.array(increase)}
    return Scores(mae, None, 1000, 10, {"float32": 5, "int8": 5 + lost}, simulated=True)


def test_the_guard_watches_each_pressure_and_the_coverage():
    guard_int8(scores([0.5, -3, 0.49], lost=10), 0.5)
    for increase, name in zip(0.51 * np.eye(3), ("SBP", "DBP", "MAP"), strict=True):
        with pytest.raises(InputError, match=f"MAE of {name} from 8.00 to 8.51"):
            guard_int8(scores(increase), 0.5)
    with pytest.raises(InputError, match="on 11 validation windows more"):
        guard_int8(scores([0, 0, 0], lost=11), 0.5)
    with pytest.raises(InputError, match="cannot be checked"):
        guard_int8(None, 0.5)


@pytest.mark.slow
def test_what_int8_cannot_serve_is_explained(export, random_checkpoint, int8_onnx, sim_dataset, tmp_path):
    narrow = random_checkpoint("cnn_lstm", network={"widths": [4], "hidden": 4})
    for model, message in ((int8_onnx, "int8 already"), (narrow, "cnn_lstm has none")):
        status, printed = export(model, "--out", tmp_path / "m.onnx", "--int8", "--data", sim_dataset)
        assert status == 2 and message in printed


@pytest.mark.slow
def test_test_subjects_are_never_used(export, float_onnx, sim_dataset, tmp_path, monkeypatch):
    windows = Dataset(sim_dataset).windows("test")
    monkeypatch.setattr(Dataset, "windows", lambda _, split="all": windows[windows["split"] == split])
    status, printed = export(float_onnx, "--out", tmp_path / "m.onnx", "--int8", "--data", sim_dataset)
    assert status == 2 and "no usable window in its val split" in printed
