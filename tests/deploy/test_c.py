import ctypes
import re
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bp_unet.cli.main import main
from bp_unet.deploy.c import build as c_build
from bp_unet.deploy.c.arena import Buffer, plan_arena
from data_prep.simulate import simulate_record

needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler")
TINY_LSTM = {"network": {"widths": [4], "hidden": 4}, "window_samples": 128}


@pytest.fixture(scope="module")
def firmware(float_onnx, tmp_path_factory):
    """The default model's C folder, which also holds its ONNX file and a file of the user's."""
    folder = tmp_path_factory.mktemp("firmware")
    (folder / "main.c").write_text("mine")
    arguments = [float_onnx, "--out", folder / "m.onnx", "--pressures", "--c", folder]
    assert main(["export", *map(str, arguments)]) == 0
    return folder


@needs_compiler
@pytest.mark.slow
def test_strict_c99_matches_onnx_runtime_on_a_new_signal(firmware, run_file, tmp_path):
    strict = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wvla", "-Wdouble-promotion", "-Werror"]
    library = tmp_path / "model.so"
    subprocess.run(
        ["cc", *strict, "-shared", "-fPIC", firmware / "bp_unet.c", "-lm", "-o", library], check=True
    )
    ppg = simulate_record(seed=77, duration_s=9).ppg[:1024].reshape(1, 1, -1) * np.float32(500)
    expected = run_file(firmware / "m.onnx", ppg=ppg)
    found = {name: np.zeros_like(values) for name, values in expected.items()}
    ctypes.CDLL(str(library)).bp_unet_run(*(array.ctypes for array in (ppg, *found.values())))
    assert list(found) == ["abp", "sbp", "dbp", "map"]
    for name, values in found.items():
        np.testing.assert_allclose(values, expected[name], atol=0.005)
    assert not re.search(r"alloc|\bfree\b|fopen", (firmware / "bp_unet.c").read_text())


@needs_compiler
@pytest.mark.skipif(not shutil.which("make"), reason="no make")
@pytest.mark.slow
def test_the_makefile_runs_the_example(firmware):
    assert "passed" in subprocess.check_output(["make", "check", "CFLAGS=-O0"], cwd=firmware, text=True)


@needs_compiler
@pytest.mark.slow
def test_the_default_model_fits_a_cortex_m4(firmware):
    sizes = c_build.cortex_m4_footprint(firmware)
    if sizes is None:
        pytest.skip("no gcc-arm-none-eabi with newlib")
    assert 4 * 30_000 < sizes.flash_bytes <= 256_000  # the weights alone
    assert 2 * 4096 < sizes.ram_bytes <= 256_000  # the input and output alone
    assert sizes.stack_bytes > 0


@needs_compiler
@pytest.mark.slow
def test_files_in_the_folder_are_kept(export, firmware, float_onnx, tmp_path):
    status, printed = export(float_onnx, "--out", tmp_path / "m.onnx", "--c", firmware)
    assert status == 2 and "bp_unet.c already exists" in printed
    assert (firmware / "main.c").read_text() == "mine"


@needs_compiler
@pytest.mark.slow
def test_a_bidirectional_lstm_with_ecg_and_an_awkward_name(export, random_checkpoint, tmp_path):
    described = {"name": "runs/*/a\n#error ??/ {{ b }} é"}
    checkpoint = random_checkpoint("cnn_lstm", described, ecg=True, **TINY_LSTM)
    status, printed = export(checkpoint, "--out", tmp_path / "m.onnx", "--c", tmp_path / "c")
    assert status == 0 and "not on a device" in printed
    assert (
        "bp_unet_run(const float *ppg, const float *ecg, float *abp)"
        in (tmp_path / "c/bp_unet.h").read_text()
    )


@needs_compiler
@pytest.mark.slow
def test_a_calibrated_network_in_int8(export, random_checkpoint, sim_dataset, tmp_path, monkeypatch):
    monkeypatch.setattr(c_build, "CROSS", "absent-")
    monkeypatch.setattr(c_build, "FLAGS", ("-std=c99", "-O0"))  # compiles sooner
    checkpoint = random_checkpoint("calibrated", readings=2)
    int8 = ["--int8", "--data", sim_dataset]
    status, printed = export(checkpoint, "--out", tmp_path / "m.onnx", *int8, "--c", tmp_path / "c")
    assert status == 0 and "last reading held" in printed and "install gcc-arm-none-eabi" in printed
    assert "int8_t weight" in (tmp_path / "c/bp_unet.c").read_text()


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


@pytest.mark.slow
def test_a_missing_compiler_is_named(export, float_onnx, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-cc -O1")
    status, printed = export(float_onnx, "--out", tmp_path / "m.onnx", "--c", tmp_path / "c")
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
