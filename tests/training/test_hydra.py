"""Hydra's own flags, output folders and replay, and the same from Python."""

import re
from pathlib import Path

import hydra
import pytest
import torch
import yaml

from bp_unet.cli.main import main
from bp_unet.training import api


def printed(capsys, *words):
    assert main(["train", *words]) == 0
    return capsys.readouterr().out


@pytest.mark.slow
def test_cfg_prints_the_settings_and_resolves_on_request(capsys):
    words = ["model=cnn_lstm", "out=runs/${model.name}", "--cfg", "job"]
    assert yaml.safe_load(printed(capsys, *words))["out"] == "runs/${model.name}"
    assert yaml.safe_load(printed(capsys, *words, "--resolve"))["out"] == "runs/cnn_lstm"
    assert yaml.safe_load(printed(capsys, "--cfg", "hydra", "-p", "hydra.run")) == {"dir": "${out}"}
    assert "# optimizer=adam | adamw | sgd" in printed(capsys, "--show")
    assert "hydra/launcher" in printed(capsys, "--hydra-help")


@pytest.mark.slow
def test_a_primary_file_of_the_users_builds_on_ours(tmp_path, capsys):
    (tmp_path / "mine.yaml").write_text("defaults: [train, _self_, {override optimizer: sgd}]\nseed: 7")
    config = yaml.safe_load(printed(capsys, "-cp", str(tmp_path), "-cn", "mine", "loss=mse", "-c", "job"))
    assert (config["seed"], config["optimizer"]["momentum"], config["loss"]["distance"]) == (7, 0.9, "mse")


@pytest.mark.parametrize("program", ["python train.py", "bp-unet train"])
def test_tab_completion(program, monkeypatch, capsys):
    monkeypatch.setenv("COMP_LINE", f"{program} seed=1 optimizer.l")
    assert printed(capsys, "-sc", "query=bash").split() == ["optimizer.lr="]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "folder"),
    [
        ([], r"runs/\d{4}-\d\d-\d\d/\d\d-\d\d-\d\d"),
        (
            ["+tag=first", "hydra.run.dir=my runs/${tag}-${now:%Y}", "+n=3", "seed=${n}"],
            r"my runs/first-\d{4}",
        ),
    ],
)
def test_the_folder_of_a_run_without_out(words, folder, train, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert train(*words, out=None) == 0
    (result,) = Path().rglob("result.json")
    assert re.fullmatch(folder, result.parent.as_posix())


@pytest.mark.slow
def test_a_runs_config_replays_it_and_never_overwrites_it(train, tmp_path, weights, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    first = Path("first ${b}")
    assert train("seed=3", "optimizer=sgd", "overwrite=true", out=first) == 0
    assert main(["train", "--config-path", str(first), "--config-name", "config"]) == 2
    assert "finished" in capsys.readouterr().err

    with hydra.initialize(version_base="1.3"):  # as in a notebook that uses Hydra itself
        again = api.train(["out=again"], config_path=first, config_name="config")
        assert hydra.compose(overrides=["+a=1"]) == {"a": 1}
    assert torch.equal(weights(again.path / "best.ckpt"), weights(first / "best.ckpt"))
    assert again.score == again.result["score"] and "SIMULATED" in again._repr_html_()
    assert sorted(path.name for path in Path().iterdir()) == ["again", first.name]


@pytest.mark.slow
def test_inputs_are_found_though_hydra_changes_folder(train, sim_dataset, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data").symlink_to(sim_dataset)
    assert train("hydra.job.chdir=true", "data.path=data", "init_from=pretrained", out="run") == 0
    assert (tmp_path / "run" / "result.json").exists()
