import hashlib
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import onnx
import pytest
import torch

import bp_unet
from bp_unet.checkpoint import load_network
from bp_unet.deploy.onnx_export import to_onnx
from bp_unet.model_info import ModelInfo
from bp_unet.models.wave_network import WaveNetwork
from data_prep.errors import InputError
from data_prep.signals.pressure import window_pressures
from data_prep.simulate import simulate_record

ROOT = Path(__file__).parents[2]
PPG = simulate_record(seed=77, duration_s=30).ppg[: 3 * 1024].reshape(3, 1, 1024).astype(float)


def metadata(path):
    return {entry.key: entry.value for entry in onnx.load(path).metadata_props}


@pytest.mark.slow
def test_the_file_gives_what_the_trained_network_gives(float_onnx, sim_run, run_file):
    with torch.no_grad():
        expected = load_network(sim_run / "best.ckpt")[0](torch.tensor(PPG).float()).numpy()
    assert np.ptp(expected) > 10
    np.testing.assert_allclose(run_file(float_onnx, ppg=PPG)["abp"], expected, atol=0.005)


@pytest.mark.slow
def test_the_file_stands_alone(float_onnx, sim_run, sim_dataset):
    model, about = onnx.load(float_onnx), metadata(float_onnx)
    onnx.checker.check_model(model, full_check=True)
    assert [(entry.domain, entry.version) for entry in model.opset_import] == [("", int(about["opset"]))]
    assert (float(about["fs"]), about["window_samples"], about["format_version"]) == (125, "1024", "2")
    assert "mmHg" in about["output.abp"] and "raw" in about["input.ppg"]
    assert "not a medical device" in about["notice"] and "simulated" in about["notice"]
    for folder in (ROOT, sim_run.parent, sim_dataset.parent, Path(torch.__file__).parent):
        assert str(folder).encode() not in float_onnx.read_bytes()


@pytest.mark.parametrize(("gain", "offset"), [(1, 2**24 - 1001), (16_000, 0), (1, -(2**23)), (1e-9, 0)])
@pytest.mark.slow
def test_gain_and_offset_change_nothing(float_onnx, run_file, gain, offset):
    counts = np.round(1000 * (PPG - PPG.min()) / np.ptp(PPG))
    moved = run_file(float_onnx, ppg=counts * gain + offset)["abp"]
    np.testing.assert_allclose(moved, run_file(float_onnx, ppg=counts)["abp"], atol=0.005)


@pytest.mark.slow
def test_the_vectors_check_the_file_beside_them(float_onnx, run_file):
    vectors = json.loads(float_onnx.with_suffix(".vectors.json").read_text())
    assert vectors["model_sha256"] == hashlib.sha256(float_onnx.read_bytes()).hexdigest()
    found = run_file(float_onnx, ppg=np.array(vectors["inputs"]["ppg"]))["abp"]
    np.testing.assert_allclose(found, vectors["outputs"]["abp"], atol=vectors["tolerance_rms_mmhg"])
    assert np.abs(found[0] - found[1]).mean() > 100 * vectors["tolerance_rms_mmhg"]


@pytest.mark.slow
def test_the_documented_example_needs_no_bp_unet(float_onnx, run_file, tmp_path):
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/export.md").read_text("utf-8"), re.DOTALL)[1]
    assert len(example.splitlines()) <= 10
    (tmp_path / "demo").mkdir()
    shutil.copy(float_onnx, tmp_path / "demo/model.onnx")
    table = np.column_stack([np.arange(PPG.size) / 125, PPG.ravel()])
    np.savetxt(tmp_path / "demo/ppg.csv", table, delimiter=",", header="time_s,ppg", comments="")
    barred = "import sys; sys.modules.update(dict.fromkeys(['bp_unet', 'data_prep', 'torch', 'onnx']))\n"
    printed = subprocess.check_output([sys.executable, "-c", barred + example], cwd=tmp_path, text=True)
    abp = run_file(float_onnx, ppg=PPG[:1])["abp"]
    assert printed == f"{abp.min():.0f} to {abp.max():.0f} mmHg\n"


@pytest.mark.slow
def test_costs_are_printed_and_the_export_repeats(export, sim_run, float_onnx, tmp_path):
    status, printed = export(sim_run, "--out", tmp_path / "again.onnx")
    parameters = sum(p.numel() for p in load_network(sim_run / "best.ckpt")[0].parameters())
    assert status == 0 and (tmp_path / "again.onnx").read_bytes() == float_onnx.read_bytes()
    assert f"{parameters:,}" in printed and f"{float_onnx.stat().st_size / 1000:.1f} kB" in printed
    assert re.search(r"multiply-adds.* [\d,]{7,}", printed) and re.search(r"latency.* [\d.]+ ms", printed)


@pytest.mark.slow
def test_pretrained_is_exported_from_its_weights(export, sim_run, float_onnx, tmp_path, monkeypatch):
    shutil.copy(sim_run / "best.ckpt", tmp_path / "pretrained.ckpt")
    monkeypatch.setattr("bp_unet.loading.PRETRAINED_FOLDER", tmp_path)
    status, printed = export("pretrained", "--out", tmp_path / "m.onnx")
    assert status == 0 and "against torch" in printed
    assert (tmp_path / "m.onnx").read_bytes() == float_onnx.read_bytes()


@pytest.mark.slow
def test_pressure_outputs_leave_the_wave_alone(export, float_onnx, run_file, tmp_path):
    status, printed = export(float_onnx, "--out", tmp_path / "m.onnx", "--pressures")
    assert status == 0 and re.search(r"minus the beat-wise ones.* simulated windows", printed)
    found, abp = run_file(tmp_path / "m.onnx", ppg=PPG), run_file(float_onnx, ppg=PPG)["abp"]
    np.testing.assert_array_equal(found["abp"], abp)
    in_graph = np.hstack([found["sbp"], found["dbp"], found["map"]])
    np.testing.assert_allclose(in_graph, window_pressures(abp[:, 0], 125)[:, :3], atol=3)
    assert bp_unet.load(tmp_path / "m.onnx").predict(PPG.ravel(), 125).table["ok"].any()


@pytest.mark.slow
def test_a_filter_from_prepare_is_announced(export, random_checkpoint, tmp_path):
    checkpoint = random_checkpoint("unet", described={"ppg_filter": "fir"})
    status, printed = export(checkpoint, "--out", tmp_path / "m.onnx")
    about = metadata(tmp_path / "m.onnx")
    assert status == 0 and about["ppg_filter"] == "fir"
    assert all("'fir' filter" in text and "must apply it" in text for text in (printed, about["notice"]))


@pytest.mark.slow
def test_nothing_is_replaced_unasked(export, float_onnx, tmp_path):
    for name in ("m.onnx", "m.vectors.json"):
        (tmp_path / name).write_text("mine")
        status, printed = export(float_onnx, "--out", tmp_path / "m.onnx")
        assert status == 2 and "--overwrite" in printed and (tmp_path / name).read_text() == "mine"
        (tmp_path / name).unlink()
    (tmp_path / "m.onnx").write_text("mine")
    assert export(float_onnx, "--out", tmp_path / "m.onnx", "--overwrite")[0] == 0
    assert (tmp_path / "m.onnx").read_bytes() == float_onnx.read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--out m.bin", "ends in .onnx"),
        ("--out .", "is a folder"),
        ("--out m.onnx --int8", "needs --data"),
        ("--out m.onnx --int8 --data nowhere", "nowhere does not exist"),
        ("--out m.onnx --max-mae-increase nan", "0 mmHg or more"),
        ("--out m.onnx --c m.onnx", "Give a folder"),
    ],
)
@pytest.mark.slow
def test_bad_options(export, float_onnx, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    status, printed = export(float_onnx, *arguments.split())
    assert status == 2 and message in printed and not any(tmp_path.iterdir())


def truncated(model):
    return model.SerializeToString()[:5000]


def foreign(model):
    model.ClearField("metadata_props")
    return model.SerializeToString()


def newer(model):
    return model.SerializeToString().replace(b'"format_version":2', b'"format_version":9')


def other_opset(model):
    model.opset_import[0].version = 16
    return model.SerializeToString()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (truncated, "truncated"),
        (foreign, "another tool"),
        (newer, "version 9"),
        (other_opset, "changed after"),
    ],
)
@pytest.mark.slow
def test_a_spoilt_onnx_file_is_refused(export, float_onnx, tmp_path, spoil, message):
    (tmp_path / "in.onnx").write_bytes(spoil(onnx.load(float_onnx)))
    status, printed = export(tmp_path / "in.onnx", "--out", tmp_path / "out.onnx")
    assert status == 2 and message in printed and "in.onnx" in printed
    assert [path.name for path in tmp_path.iterdir()] == ["in.onnx"]


def test_a_classic_model_is_told_why_not(export, tmp_path):
    (tmp_path / "model.skops").touch()
    status, printed = export(tmp_path, "--out", tmp_path / "m.onnx")
    assert status == 2 and "classic model" in printed and "features run in Python" in printed


class Body(torch.nn.Module):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def forward(self, x):
        return self.function(x)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: x + float(x[-1].max()), "differs from torch"),
        (lambda x: x.reshape(len(x), 2, -1).flip(1).reshape(len(x), 1, -1), "differs|does not run"),
        (lambda x: x.log(), "NaN"),
        (lambda x: torch.fft.fft(x).real, "cannot be written as ONNX"),
    ],
)
@pytest.mark.slow
def test_a_network_that_does_not_translate_is_refused(function, message):
    network = WaveNetwork(lambda _: Body(function), 125.0, 256, derivatives=False, ecg=False)
    with pytest.raises(InputError, match=message):
        to_onnx(network, ModelInfo("mine", window_samples=256))


@pytest.mark.slow
def test_a_convolution_may_work_out_its_own_padding():
    network = WaveNetwork(
        lambda inputs: torch.nn.Conv1d(inputs, 1, 5, padding="same"), 125.0, 256, True, False
    )
    assert to_onnx(network, ModelInfo("mine", window_samples=256))[1] < 0.001
