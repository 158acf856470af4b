"""One contract for every network in conf/model."""

from pathlib import Path

import numpy as np
import onnxruntime
import pytest
import torch
import yaml

from bp_unet.checkpoint import load_network, save_network
from bp_unet.deploy.onnx_export import to_onnx
from bp_unet.model_info import ModelInfo
from bp_unet.models.blocks import LevelHead
from bp_unet.models.build import build_network
from bp_unet.training.losses import WaveLoss
from data_prep.errors import InputError

FILES = sorted((Path(__file__).parents[2] / "conf" / "model").glob("*.yaml"))
CONFIGS = {path.stem: yaml.safe_load(path.read_text()) for path in FILES}
CONFIGS = {name: config for name, config in CONFIGS.items() if not config.get("classic")}
CONFIGS["unet_with_ecg"] = {**CONFIGS["unet"], "ecg": True}
CONFIGS["unet_with_person"] = {**CONFIGS["unet"], "person": ["age", "sex", "bmi"]}
CONFIGS["unet_adapted"] = {**CONFIGS["unet"], "person": ["age", "sex"], "ecg": True, "adapted": True}
CONFIGS["lite_unet_adapted"] = {**CONFIGS["lite_unet"], "adapted": True}
every_network = pytest.mark.parametrize("name", CONFIGS)


def built(name, **changes):
    torch.manual_seed(0)
    config = {**CONFIGS[name], **changes}
    network = build_network(config)
    info = ModelInfo(
        name,
        kind="calibrated" if network.readings else "wave",
        readings=network.readings,
        window_samples=config["window_samples"],
        channels=["ppg", "ecg"] if config["ecg"] else ["ppg"],
        person=list(network.person),
    )
    return network, info, config


@pytest.mark.parametrize(
    ("name", "published"),
    [("base_unet", 10_812_677), ("base_unet_1024", 10_812_677), ("dunet", 658_049), ("lite_unet", 158_721)],
)
def test_parameter_counts_are_the_published_ones(name, published):
    assert sum(p.numel() for p in built(name)[0].parameters()) == published


@every_network
@pytest.mark.slow
def test_learns_a_small_batch_with_every_weight(name):
    # The layers of the largest network, at an eighth of its width, to keep the test quick.
    narrow = {"network": {**CONFIGS[name]["network"], "widths": [8, 16, 32, 64, 128]}}
    network = built(name, window_samples=256, **(narrow if name.startswith("base") else {}))[0]
    inputs = network.example_inputs(4)
    abp = 105 + 18 * inputs["ppg"].roll(5, -1)
    optimizer, losses = torch.optim.Adam(network.parameters(), 0.003), []
    for _ in range(40):
        optimizer.zero_grad()
        loss = WaveLoss("l1", 1.0, 1.0, 0.3)(network.waves(**inputs), abp)
        loss.backward()
        optimizer.step()
        losses.append(loss.item())
    assert min(losses[-5:]) < 0.5 * losses[0]
    assert [n for n, p in network.named_parameters() if p.grad is None or not p.grad.isfinite().all()] == []


@every_network
@pytest.mark.slow
def test_checkpoint_and_onnx_give_the_same_wave_at_any_gain(name, tmp_path):
    network, info, config = built(name)
    with torch.no_grad():
        for parameter in network.parameters():  # layers that start at zero would hide a fault
            parameter.add_(0.02 * torch.randn_like(parameter) * (parameter.std(correction=0) == 0))
        inputs = network.eval().example_inputs(2)
        wave = network(**inputs)
        assert wave.shape == (2, 1, config["window_samples"])

        save_network(network, info, config, tmp_path / "a.ckpt")
        assert torch.serialization.get_unsafe_globals_in_checkpoint(tmp_path / "a.ckpt") == []
        loaded, loaded_info = load_network(tmp_path / "a.ckpt")
        assert loaded_info == info
        assert torch.equal(loaded(**inputs), wave)

    counts = {key: (x if key in ("cuff", "person") else 2e5 * x + 8e6).numpy() for key, x in inputs.items()}
    session = onnxruntime.InferenceSession(to_onnx(loaded, info)[0].SerializeToString())
    np.testing.assert_allclose(session.run(["abp"], counts)[0], wave, atol=0.05)


@pytest.mark.parametrize(("name", "looks_ahead"), [("cnn_lstm_causal", False), ("cnn_lstm", True)])
def test_only_the_causal_layers_ignore_the_future(name, looks_ahead):
    body = built(name)[0].body.eval()
    x = torch.randn(1, 3, 512)
    changed = torch.cat([x[..., :256], torch.randn(1, 3, 256)], -1)
    assert torch.equal(body(x)[..., :256], body(changed)[..., :256]) != looks_ahead


def test_calibrated_network_ignores_unused_slots():
    network = built("calibrated")[0].eval()
    for parameter in network.parameters():
        parameter.data.add_(0.05 * torch.randn_like(parameter))
    inputs = network.example_inputs(2)
    inputs["cuff"][:, 2:, 2] = -1
    wave = network(**inputs)
    inputs["cuff"][:, 2:, :2] = 250
    inputs["cuff_ppg"][:, 2:] = torch.randn_like(inputs["cuff_ppg"][:, 2:])
    torch.testing.assert_close(network(**inputs), wave)
    inputs["cuff"][:, :2, :2] += 20
    assert (network(**inputs) - wave).mean() > 10


def test_shrinking_draws_the_level_toward_the_training_mean_and_only_after_training():
    head = LevelHead(1, dropout=0.0, shrink=0.25)
    head.linear.weight.data[0] = 1
    shape, pooled = torch.randn(2, 1, 64), torch.tensor([[1.0], [5.0]])
    for _ in range(300):
        in_training = head(shape, pooled).mean(-1).flatten().tolist()
    assert in_training == pytest.approx([1, 5], abs=1e-4)
    assert head.eval()(shape, pooled).mean(-1).flatten().tolist() == pytest.approx([1.5, 4.5], abs=1e-4)


class Bomb:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_loading_runs_no_code(tmp_path, monkeypatch):
    network, info, config = built("unet")
    torch.save({"state_dict": Bomb(tmp_path / "ran")}, tmp_path / "pickle.ckpt")
    with pytest.raises(InputError, match="more than weights"):
        load_network(tmp_path / "pickle.ckpt")

    (tmp_path / "stranger.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    monkeypatch.syspath_prepend(tmp_path)
    for target in ("stranger.Net", "os.system", "bp_unet.models.build.import_module", "bp_unet.models.x"):
        save_network(network, info, {**config, "network": {"_target_": target}}, tmp_path / "target.ckpt")
        with pytest.raises(InputError, match="the network"):
            load_network(tmp_path / "target.ckpt")
    assert not (tmp_path / "ran").exists()


def test_damaged_and_newer_checkpoints_are_refused(tmp_path):
    network, info, config = built("unet")
    path = tmp_path / "a.ckpt"
    save_network(network, info, config, path)
    whole = path.read_bytes()
    at = whole.index(network.body.bottleneck[0].weight.detach().numpy().tobytes()) + 10
    for damaged in (b"", whole[: len(whole) // 2], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            load_network(path)
    info.format_version = 99
    save_network(network, info, config, path)
    with pytest.raises(InputError, match="Upgrade"):
        load_network(path)
