"""The C folder of `pretrained`, as `export` writes it: on this machine, and on an emulated Cortex-M4."""

import ctypes
import re
import shutil
import subprocess

import numpy as np
import pytest

from bp_unet.cli.main import main
from bp_unet.deploy.c import build as c_build
from bp_unet.deploy.c.folder import C_FILES
from bp_unet.inference.caveats import model_caveats
from bp_unet.inference.onnx_network import OnnxNetwork
from data_prep.simulate import simulate_record

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not (shutil.which("cc") and shutil.which("make")), reason="no C compiler or no make"),
]
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wvla", "-Wdouble-promotion", "-Werror"]
PPG = simulate_record(seed=77, duration_s=9).ppg[:1024].reshape(1, 1, -1) * np.float32(500)


@pytest.fixture(scope="module")
def firmware(tmp_path_factory):
    """It also holds the ONNX file, and a file of the user's."""
    folder = tmp_path_factory.mktemp("firmware")
    (folder / "main.c").write_text("mine")
    assert main(["export", "pretrained", f"--out={folder / 'm.onnx'}", "--pressures", f"--c={folder}"]) == 0
    return folder


@pytest.fixture(scope="module")
def cortex_m4(firmware):
    sizes = c_build.cortex_m4_footprint(firmware)
    if sizes is None:
        pytest.skip("no gcc-arm-none-eabi with newlib")
    return sizes


def make(folder, *words):
    return subprocess.run(["make", "-s", *words], cwd=folder, capture_output=True, text=True, timeout=600)


def library_of(source, folder):
    subprocess.run(["cc", *STRICT, "-shared", "-fPIC", source, "-lm", "-o", folder / "c.so"], check=True)
    assert not re.search(r"alloc|\bfree\b|fopen", source.read_text())
    return ctypes.CDLL(str(folder / "c.so"))


def test_files_in_the_folder_are_kept(export, firmware, tmp_path):
    assert {path.name for path in firmware.iterdir()} >= {*C_FILES, "main.c"}
    status, printed = export("pretrained", "--out", tmp_path / "m.onnx", "--c", firmware)
    assert status == 2 and "bp_unet.c already exists" in printed
    assert (firmware / "main.c").read_text() == "mine"


def test_the_network_alone_matches_onnx_runtime_on_a_new_signal(firmware, run_file, tmp_path):
    expected = run_file(firmware / "m.onnx", ppg=PPG)
    found = {name: np.zeros_like(values) for name, values in expected.items()}
    library_of(firmware / "bp_unet.c", tmp_path).bp_unet_run(*(x.ctypes for x in (PPG, *found.values())))
    assert list(found) == ["abp", "sbp", "dbp", "map"]
    for name, values in found.items():
        np.testing.assert_allclose(values, expected[name], atol=0.005)


def test_the_monitors_networks_work_in_place_and_stop_where_they_are_told(firmware, run_file, tmp_path):
    networks = library_of(firmware / "bp_networks.c", tmp_path)
    sizes = re.findall(r"#define BP_NET_(\w+) (\d+)", (firmware / "bp_networks.h").read_text())
    sizes = {name: int(value) for name, value in sizes}

    def floats(*shape):
        return np.full(shape, np.nan, np.float32)

    def holding_ppg():
        return np.concatenate([PPG.ravel(), floats(sizes["SCRATCH_FLOATS"] - PPG.size)])

    scratch = holding_ppg()
    networks.bp_net_plain(scratch.ctypes, None, None, scratch.ctypes, scratch.ctypes)
    assert np.abs(scratch[:1024] - run_file(firmware / "m.onnx", ppg=PPG)["abp"]).mean() < 0.5

    features, pressures, scratch = floats(sizes["FEATURES"]), floats(sizes["PRESSURES"]), holding_ppg()
    networks.bp_net_calibrated(scratch.ctypes, None, None, None, features.ctypes, None, None, scratch.ctypes)
    seen, cuff = np.tile(features, (5, 1)), np.tile(np.float32([150, 90, 60]), (5, 1))
    for abp in (None, floats(1024)):
        arrays = (PPG, seen, cuff, None, features, pressures, abp, scratch)
        networks.bp_net_calibrated(*(None if array is None else array.ctypes for array in arrays))
        assert pressures[:2] == pytest.approx([150, 90], rel=0.05)  # the pulse is that of the readings
    assert [abp.max(), abp.min()] == pytest.approx(pressures[:2], rel=0.1)


def test_the_headers_carry_the_models_caveats(firmware):
    caveats = model_caveats(OnnxNetwork(firmware / "m.onnx").info)
    assert any("sensor" in caveat for caveat in caveats)
    for name in ("bp_unet.h", "bp_networks.h"):
        text = (firmware / name).read_text().replace("\n * ", " ")
        assert all(caveat in text for caveat in ("not a medical device", *caveats))


def test_the_makefile_builds_the_example_and_replay(firmware):
    assert "passed" in make(firmware, "check", "replay", "CFLAGS=-O0").stdout
    samples = "\n".join(map(str, PPG.ravel()))
    printed = subprocess.check_output([firmware / "replay", "125"], input=samples, text=True)
    header, row = (line.split(",") for line in printed.splitlines())
    assert dict(zip(header, row, strict=True))["ok"] == "True"


def test_the_network_alone_fits_a_cortex_m4(cortex_m4):
    assert 4 * 30_000 < cortex_m4.flash_bytes <= 256_000  # the weights alone
    assert 2 * 4096 < cortex_m4.ram_bytes <= 64_000  # the input and output alone
    assert cortex_m4.stack_bytes > 0


@pytest.mark.skipif(not shutil.which("qemu-system-arm"), reason="no qemu-system-arm")
def test_the_emulator_checks_the_answers_and_finds_the_costs_within_their_budgets(firmware, cortex_m4):
    done = make(firmware, "emulate")
    assert done.returncode == 0 and "passed" in done.stdout, done.stdout + done.stderr
    costs = {name: int(value) for name, value in re.findall(r"^(\w+) (\d+)$", done.stdout, re.MULTILINE)}
    # No instruction does more than two multiply-adds, and each weight takes a byte.
    assert 1_000_000 < costs["instructions_per_window"] <= costs["instructions_at_most"] <= 8_000_000
    assert 70_000 < costs["flash_bytes"] <= 128_000
    assert costs["state_bytes"] + costs["workspace_bytes"] + 500 < costs["ram_bytes"] <= 64_000

    vectors = firmware / "emulate_vectors.h"
    first_sbp = r"(test_pressures\[\]\[3\] = \{\s*\{)"
    vectors.write_text(re.sub(first_sbp, r"\g<1>20 + ", vectors.read_text()))
    done = make(firmware, "emulate")
    assert done.returncode and "FAILED: the pressures" in done.stdout
