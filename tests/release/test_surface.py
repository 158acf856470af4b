"""The public API and the command line as a newcomer meets them."""

import io
import subprocess
import sys
from pathlib import Path

import pytest

import bp_unet
from bp_unet.cli.main import COMMANDS, main


def test_every_public_name_exists_and_is_in_the_reference():
    reference = (Path(__file__).parents[2] / "docs" / "api.md").read_text("utf-8")
    for name in bp_unet.__all__:
        assert getattr(bp_unet, name).__name__ == name and f"::: bp_unet.{name}\n" in reference
        assert getattr(bp_unet, name).__doc__ and name in dir(bp_unet)


@pytest.mark.parametrize("theirs", ["data_prep.py", "data_prep/__init__.py"])
def test_a_file_that_hides_our_package_is_named_and_not_run(tmp_path, theirs):
    (tmp_path / theirs).parent.mkdir(exist_ok=True)
    (tmp_path / theirs).write_text("print('it ran')")
    for words in (["-c", "import bp_unet; bp_unet.load()"], ["-m", "bp_unet", "--help"]):
        done = subprocess.run([sys.executable, *words], cwd=tmp_path, capture_output=True, text=True)
        assert f"{tmp_path / Path(theirs).parts[0]} hides" in done.stderr and "Rename" in done.stderr
        assert not done.stdout


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_has_an_example_and_imports_nothing_heavy(command):
    words = [sys.executable, "-X", "importtime", "-m", "bp_unet", *command.split(), "--help"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    assert f"bp-unet {command}" in done.stdout.partition("example")[2]
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "argparse" in imported and not imported & {"torch", "pandas", "scipy", "onnxruntime", "hydra"}


def test_a_terminal_that_cannot_show_a_name_still_gets_the_output(sim_run, tmp_path, monkeypatch):
    (tmp_path / "模型").symlink_to(sim_run)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["export", str(tmp_path / "模型"), "--out", str(tmp_path / "模型.onnx")]) == 0
    sys.stdout.flush()
    assert rb"\u6a21\u578b.onnx" in sys.stdout.buffer.getvalue()


def test_the_demo_leaves_a_folder_of_the_users_alone(tmp_path, capsys):
    (tmp_path / "dataset").mkdir()
    (tmp_path / "dataset" / "mine").touch()
    for more, message in (([], "already exists"), (["--overwrite"], "not from an earlier demo")):
        assert main(["demo", "--out", str(tmp_path), *more]) == 2
        assert message in capsys.readouterr().err and (tmp_path / "dataset" / "mine").exists()
