from importlib.resources import files

import onnxruntime
import pytest
import torch
import yaml

from bp_unet.checkpoint import save_network
from bp_unet.cli.main import main
from bp_unet.model_info import ModelInfo
from bp_unet.models.build import build_network


@pytest.fixture
def export(capsys, monkeypatch):
    """Runs the command, and returns its exit status and all that it printed."""
    monkeypatch.setattr("bp_unet.deploy.costs.TIMING_S", 0.001)

    def run(*arguments):
        status = main(["export", *map(str, arguments)])
        return status, "".join(capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def float_onnx(sim_run, tmp_path_factory):
    path = tmp_path_factory.mktemp("exported") / "model.onnx"
    assert main(["export", str(sim_run), "--out", str(path)]) == 0
    return path


@pytest.fixture
def random_checkpoint(tmp_path):
    """Saves a network of the zoo with random weights. `changes` go into its config."""

    def save(name, described=None, network=None, **changes):
        config = yaml.safe_load((files("bp_unet.conf") / "model" / f"{name}.yaml").read_text()) | changes
        config["network"] |= network or {}
        torch.manual_seed(0)
        module = build_network(config)
        for parameter in module.parameters():
            if not parameter.any():
                torch.nn.init.normal_(parameter, std=0.05)
        facts = {
            "name": name,
            "kind": "calibrated" if module.readings else "wave",
            "window_samples": config["window_samples"],
            "channels": ["ppg", "ecg"] if config["ecg"] else ["ppg"],
            "readings": module.readings,
            "person": config.get("person", []),
        }
        path = tmp_path / f"{name}.ckpt"
        save_network(module, ModelInfo(**facts | (described or {})), config, path)
        return path

    return save


@pytest.fixture(scope="session")
def run_file():
    """Runs an ONNX file with nothing of bp-unet in between."""

    def run(path, **inputs):
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        session = onnxruntime.InferenceSession(str(path), options)
        results = session.run(None, {name: values.astype("float32") for name, values in inputs.items()})
        return {output.name: values for output, values in zip(session.get_outputs(), results, strict=True)}

    return run
