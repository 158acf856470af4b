"""A calibrated network as one ONNX file, and as the parts that are cut from it."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

import bp_unet
from bp_unet.checkpoint import load_network
from bp_unet.deploy.c.source import network_files
from bp_unet.deploy.examples import example_inputs
from bp_unet.deploy.starting_graph import read_source
from bp_unet.inference.onnx_network import OnnxNetwork
from bp_unet.loading import resolve_model

pytestmark = pytest.mark.slow
FORMAT_1 = Path(__file__).parents[1] / "release/format_1/calibrated.onnx"


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    return bp_unet.export("pretrained-calibrated", tmp_path_factory.mktemp("split") / "m.onnx")


@pytest.fixture(scope="module")
def case(exported):
    """Inputs, and what torch makes of them."""
    network, _ = load_network(resolve_model("pretrained-calibrated", weights=True))
    inputs = example_inputs(exported.info, 3)
    ppg, cuff_ppg, cuff = (torch.from_numpy(inputs[name]) for name in ("ppg", "cuff_ppg", "cuff"))
    with torch.no_grad():
        cuff_features = network.encode(cuff_ppg.reshape(-1, 1, 1024)).reshape(3, exported.info.readings, -1)
        _, pressures, _ = network.parts(ppg, cuff_features, cuff)
        return inputs, pressures.numpy(), network(ppg, cuff_ppg, cuff).numpy()


def test_the_parts_give_what_the_whole_gives(exported, case, run_file):
    inputs, pressures, abp = case
    whole, _, encoder, wave, head = exported.files
    assert [path.name for path in (encoder, wave, head)] == ["m.encoder.onnx", "m.wave.onnx", "m.head.onnx"]
    (only_output,) = run_file(whole, **inputs).values()
    np.testing.assert_allclose(only_output, abp, atol=0.01)

    windows = inputs["cuff_ppg"].reshape(-1, 1, 1024)
    seen = run_file(encoder, ppg=windows)["features"].reshape(3, exported.info.readings, -1)
    readings = {"cuff_features": seen, "cuff": inputs["cuff"]}
    np.testing.assert_allclose(run_file(wave, ppg=inputs["ppg"], **readings)["abp"], abp, atol=0.01)
    features = run_file(encoder, ppg=inputs["ppg"])["features"]
    np.testing.assert_allclose(
        run_file(head, features=features, **readings)["pressures"], pressures, atol=0.01
    )
    assert head.stat().st_size < 0.5 * encoder.stat().st_size


def test_the_one_file_is_enough_to_split(exported, case, tmp_path):
    inputs, _, abp = case
    network = OnnxNetwork(shutil.copy(exported.path, tmp_path))
    network.path.unlink()
    assert network.splits
    seen = np.stack([network.encode(windows[:, None]) for windows in inputs["cuff_ppg"]])
    found = network.from_features({"ppg": inputs["ppg"], "cuff_features": seen, "cuff": inputs["cuff"]})
    np.testing.assert_allclose(found, abp, atol=0.01)


def test_a_part_is_not_taken_for_the_model_and_is_not_replaced_unasked(exported, tmp_path):
    with pytest.raises(bp_unet.InputError, match="only one part"):
        bp_unet.load(exported.files[-1])
    (tmp_path / "m.head.onnx").write_text("mine")
    with pytest.raises(bp_unet.InputError, match=r"m\.head\.onnx already exists"):
        bp_unet.export(exported.path, tmp_path / "m.onnx")
    assert [path.name for path in tmp_path.iterdir()] == ["m.head.onnx"]


def test_an_older_file_does_not_split_and_still_serves_the_monitor(tmp_path):
    assert not OnnxNetwork(FORMAT_1).splits
    again = bp_unet.export(FORMAT_1, tmp_path / "m.onnx")
    assert len(again.files) == 2 and any("cannot be split" in note for note in again.notes)
    header = network_files(None, read_source(FORMAT_1))["bp_networks.h"]
    assert f"BP_NET_FEATURES {again.info.window_samples} " in header
