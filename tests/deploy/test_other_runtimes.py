"""What other runtimes and lower precisions need of a network."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import onnx
import pytest
import torch

from bp_unet.checkpoint import load_network
from bp_unet.deploy.examples import example_inputs
from bp_unet.loading import PRETRAINED, resolve_model

ROOT = Path(__file__).parents[2]


def test_every_node_has_a_name_of_its_own(float_onnx):
    """ONNX Runtime 1.20 and 1.21 need that."""
    names = [node.name for node in onnx.load(float_onnx).graph.node]
    assert all(names) and len(set(names)) == len(names)


@pytest.mark.parametrize("name", PRETRAINED)
@pytest.mark.parametrize("precision", [torch.float16, torch.bfloat16])
def test_mixed_precision_sees_the_pulse_of_any_sensor(name, precision):
    """The examples range from millivolts, whose squares vanish in fp16, to counts that overflow it."""
    network, info = load_network(resolve_model(name, weights=True))
    inputs = {key: torch.from_numpy(values) for key, values in example_inputs(info).items()}
    with torch.no_grad():
        expected = network(**inputs)
        with torch.autocast("cpu", precision):
            found = network(**inputs)
    assert (found - expected).abs().mean(-1).max() < (0.3 if precision == torch.float16 else 2)


@pytest.fixture
def node_modules():
    """Where onnxruntime-web is installed: in the checkout, above it, or on NODE_PATH."""
    if not shutil.which("node"):
        pytest.skip("no node")
    found = subprocess.run(
        ["node", "-p", "require.resolve('onnxruntime-web')"], cwd=ROOT, capture_output=True
    )
    if found.returncode:
        pytest.skip("no onnxruntime-web: run `npm install --no-save --no-package-lock onnxruntime-web`")
    return next(path for path in Path(found.stdout.decode().strip()).parents if path.name == "node_modules")


@pytest.mark.slow
def test_the_javascript_of_the_docs_gives_the_same_wave(node_modules, run_file, tmp_path):
    example = re.search(r"```js\n(.*?)```", (ROOT / "docs/export.md").read_text("utf-8"), re.DOTALL)[1]
    assert len(example.splitlines()) <= 10
    (tmp_path / "example.mjs").write_text(example)
    (tmp_path / "node_modules").symlink_to(node_modules)
    shutil.copy(resolve_model("pretrained"), tmp_path / "model.onnx")
    printed = subprocess.check_output(["node", "example.mjs"], cwd=tmp_path, text=True)

    phase = 2 * np.pi * 1.2 * np.arange(1024).reshape(1, 1, -1) / 125
    abp = run_file(tmp_path / "model.onnx", ppg=np.sin(phase) + 0.4 * np.sin(2 * phase - 0.6))["abp"]
    assert list(map(float, re.findall(r"[\d.]+", printed))) == pytest.approx([abp.min(), abp.max()], abs=0.06)
