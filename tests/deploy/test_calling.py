"""The ways to ask for an export, and what it does when its surroundings are not as they should be."""

import errno
import threading
from pathlib import Path

import onnx
import pytest

import bp_unet
from bp_unet.cli import export as command
from bp_unet.cli.main import main
from bp_unet.loading import resolve_model
from data_prep.atomic import output_lock

SHIPPED = resolve_model("pretrained")


@pytest.fixture
def asked(monkeypatch):
    """The arguments with which the command would call `export`."""

    def arguments_for(line):
        found = []
        monkeypatch.setattr(command, "run", lambda args: found.append(command._settings(args)))
        assert main(["export", *line.split()]) == 0
        return found[0]

    return arguments_for


def test_settings_say_what_flags_say(asked):
    by_flag = asked("run --out a=b.onnx --int8 --data set --max-mae-increase 2 --c dir")
    assert by_flag == {"model": "run", "out": "a=b.onnx", "int8": True, "data": "set", "c": "dir"} | {
        "max_mae_increase": 2.0
    }
    assert asked("model=run out=a=b.onnx int8=True data=set max_mae_increase=2 c=dir") == by_flag
    assert asked("run +data.path=set --c dir out=a=b.onnx --int8 max-mae-increase=2") == by_flag


def test_a_folder_named_like_a_setting_is_a_model(asked, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lr=0.1").mkdir()
    assert asked("lr=0.1 out=m.onnx c=null") == {"model": "lr=0.1", "out": "m.onnx"}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run out=m.onnx presures=true", "Did you mean pressures?"),
        ("run out=m.onnx int8=maybe", "true or false"),
        ("run out=m.onnx max_mae_increase=lots", "a number"),
        ("run out=m.onnx --out n.onnx", "out is given twice"),
        ("run other out=m.onnx", "model is given twice"),
        ("run", "needs a model and --out"),
    ],
)
def test_a_wrong_setting_is_refused(export, line, message):
    status, printed = export(*line.split())
    assert status == 2 and message in printed


@pytest.mark.slow
def test_from_python_with_an_unfinished_run(random_checkpoint, tmp_path):
    checkpoint = random_checkpoint("unet", {"name": "<b>mine", "training": {"finished": False}})
    exported = bp_unet.export(checkpoint, tmp_path / "m.onnx")
    assert exported.files == [exported.path, tmp_path / "m.vectors.json"]
    assert "unfinished run" in exported.notes[0] and "unfinished run" in repr(exported)
    assert "&lt;b&gt;mine" in exported._repr_html_() and "<b>" not in exported._repr_html_()
    assert "did not finish" in {e.key: e.value for e in onnx.load(exported.path).metadata_props}["notice"]


@pytest.mark.parametrize("busy", ["m.onnx", "c"])
def test_an_output_that_another_command_is_writing_is_refused(export, tmp_path, monkeypatch, busy):
    monkeypatch.setattr("data_prep.atomic.LOCK_WAIT_S", 0)
    monkeypatch.setattr("bp_unet.deploy.c.build.host_compiler", lambda: ["cc"])
    results = []
    arguments = (SHIPPED, "--out", tmp_path / "m.onnx", "--c", tmp_path / "c")
    with output_lock(tmp_path / busy):
        second = threading.Thread(target=lambda: results.append(export(*arguments)))
        second.start()
        second.join()
    ((status, printed),) = results
    assert status == 2 and f"Another command is writing {tmp_path / busy}" in printed


def test_a_full_disk_is_one_line_with_the_path(export, tmp_path, monkeypatch):
    def no_space(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", no_space)
    status, printed = export(SHIPPED, "--out", tmp_path / "m.onnx")
    assert status == 2 and "\n" not in printed.strip() and not any(tmp_path.iterdir())
    assert str(tmp_path / "m.onnx") in printed and "No space left" in printed
