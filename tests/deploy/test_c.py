"""`export --c` for networks of other kinds, its refusals, and its planning of memory."""

import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bp_unet.deploy.c import build as c_build
from bp_unet.deploy.c import folder as c_folder
from bp_unet.deploy.c.arena import Buffer, plan_arena
from data_prep.errors import InputError

needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler")
TINY_LSTM = {"network": {"widths": [4], "hidden": 4}, "window_samples": 128}


@pytest.fixture
def quickly(monkeypatch):
    """No optimiser, no Cortex-M4, and the monitor checked at one rate."""
    monkeypatch.setattr(c_build, "CROSS", "absent-")
    monkeypatch.setattr(c_build, "FLAGS", ("-std=c99", "-O0"))
    monkeypatch.setattr("bp_unet.deploy.monitor.replay.build_replay.__defaults__", (c_build.FLAGS,))
    monkeypatch.setattr("bp_unet.deploy.monitor.agreement._TRIAL_RATES_HZ", (64.0,))


@needs_compiler
@pytest.mark.slow
def test_an_lstm_with_ecg_a_person_and_an_awkward_name(
    export, random_checkpoint, run_file, tmp_path, quickly
):
    described = {"name": "runs/*/a\n#error ??/ {{ b }} é"}
    checkpoint = random_checkpoint("cnn_lstm", described, ecg=True, person=["sex", "age"], **TINY_LSTM)
    status, printed = export(checkpoint, "--out", tmp_path / "m.onnx", "--c", tmp_path / "c")
    assert status == 0 and "not on a device" in printed
    header = (tmp_path / "c/bp_unet.h").read_text()
    assert "bp_unet_run(const float *ppg, const float *ecg, const float *person, float *abp)" in header
    assert "1 male), age in years; NaN where unknown" in header
    assert "NAN" in (tmp_path / "c/test_vectors.h").read_text()
    assert "[[null,null]]" in (tmp_path / "m.vectors.json").read_text()

    signal = np.tile(np.sin(np.arange(128) / 9), (3, 1, 1))
    people = np.array([[[0, 25]], [[1, 80]], [[np.nan, np.nan]]])
    levels = run_file(tmp_path / "m.onnx", ppg=signal, ecg=signal, person=people)["abp"].mean(axis=(1, 2))
    assert np.isfinite(levels).all() and len(set(levels)) == 3


@needs_compiler
@pytest.mark.slow
def test_a_calibrated_network_in_int8(export, random_checkpoint, sim_dataset, tmp_path, quickly):
    checkpoint = random_checkpoint("calibrated", network={"widths": [8, 8, 8]}, readings=2)
    int8 = ["--int8", "--data", sim_dataset]
    status, printed = export(checkpoint, "--out", tmp_path / "m.onnx", *int8, "--c", tmp_path / "c")
    assert status == 0 and "last reading held" in printed and "install gcc-arm-none-eabi" in printed
    assert "int8_t weights" in (tmp_path / "c/bp_unet.c").read_text()


@needs_compiler
@pytest.mark.slow
def test_a_monitor_that_8_bits_spoil_keeps_float_weights(
    export, random_checkpoint, tmp_path, monkeypatch, quickly
):
    def refuse_8_bits(folder, _):
        if "int8_t weights" in (folder / "bp_networks.c").read_text():
            raise InputError("the monitor in C does not agree with Python")
        return c_folder.Agreement(1, 1, 0)

    monkeypatch.setattr(c_folder, "check_monitor", refuse_8_bits)
    checkpoint = random_checkpoint("unet", network={"widths": [8, 8, 8]})
    status, printed = export(checkpoint, "--out", tmp_path / "m.onnx", "--c", tmp_path / "c")
    assert status == 0 and "With 8-bit weights the monitor did not agree" in printed


@needs_compiler
@pytest.mark.slow
def test_wrong_c_is_not_kept(export, random_checkpoint, tmp_path, monkeypatch):
    def all_at_zero(buffers, at_start):
        return {buffer.name: 0 for buffer in buffers}, max(buffer.size for buffer in buffers)

    monkeypatch.setattr("bp_unet.deploy.c.function.plan_arena", all_at_zero)
    checkpoint = random_checkpoint("cnn_lstm_causal", **TINY_LSTM)
    status, printed = export(checkpoint, "--out", tmp_path / "m.onnx", "--c", tmp_path / "c")
    assert status == 2 and "does not match ONNX Runtime" in printed
    assert list(tmp_path.iterdir()) == [checkpoint]


@needs_compiler
@pytest.mark.slow
def test_a_network_too_large_for_flash_is_told_so(export, random_checkpoint, tmp_path):
    checkpoint = random_checkpoint("base_unet", network={"widths": [8, 600]})
    status, printed = export(checkpoint, "--out", tmp_path / "m.onnx", "--c", tmp_path / "c")
    assert status == 2 and "up to 1,000,000" in printed


def test_a_missing_compiler_is_named(export, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-cc -O1")
    status, printed = export("pretrained", "--out", tmp_path / "m.onnx", "--c", tmp_path / "c")
    assert status == 2 and "no no-such-cc here" in printed and not any(tmp_path.iterdir())


def test_the_stack_bound_counts_every_way_to_lower_the_stack():
    listing = """
    8000:\tb530      \tpush\t{r4, r5, lr}
    8002:\te92d 4ff0 \tstmdb\tsp!, {r4, r5, r6, r7, r8, r9, sl, fp, lr}
    8006:\ted2d 8b06 \tvpush\t{d8-d10}
    800a:\tb083      \tsub\tsp, #12
    800c:\tf5ad 7d51 \tsub.w\tsp, sp, #836\t@ 0x344
    8010:\tf84d 4d04 \tstr.w\tr4, [sp, #-4]!
    8014:\t3b08      \tsubs\tr3, #8
    8016:\tb003      \tadd\tsp, #12
    8018:\tbd30      \tpop\t{r4, r5, pc}
    """
    assert c_build.stack_bound(listing) == 12 + 36 + 24 + 12 + 836 + 4


def test_a_chain_of_layers_needs_two_buffers():
    assert plan_arena([Buffer(str(step), 10, step, step + 1) for step in range(9)])[1] == 20


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.tuples(st.integers(1, 20), st.integers(0, 8), st.integers(0, 4)), max_size=12))
def test_live_buffers_never_share_a_cell(drawn):
    buffers = [Buffer(str(at), size, first, first + life) for at, (size, first, life) in enumerate(drawn)]
    offsets, length = plan_arena(buffers)
    users = np.zeros((13, length), int)
    for buffer in buffers:
        users[buffer.first_step : buffer.last_step + 1, offsets[buffer.name] :][:, : buffer.size] += 1
    assert users.max(initial=0) <= 1
    assert users.sum() == sum(size * (life + 1) for size, _, life in drawn)
