import numpy as np
import pytest

from bp_unet import InputError, load
from bp_unet.loading import resolve_model


def test_an_onnx_file_predicts(tmp_path, write_onnx, pulse):
    ppg = pulse(30, 64)
    result = load(str(write_onnx(tmp_path / "model.onnx"))).predict(ppg, fs=64.0)
    np.testing.assert_allclose(result.abp, 80 + 40 * ppg, atol=0.5)


def test_an_onnx_file_cut_anywhere_is_refused_quietly(tmp_path, write_onnx, capfd):
    whole = write_onnx(tmp_path / "model.onnx").read_bytes()
    for size in range(0, len(whole), 7):
        (tmp_path / "cut.onnx").write_bytes(whole[:size])
        with pytest.raises(InputError, match=r"cut\.onnx .*(truncated|cut short)"):
            load(tmp_path / "cut.onnx")
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
def test_a_flipped_bit_never_gives_a_traceback(tmp_path, write_onnx, pulse, capfd):
    whole, refused = write_onnx(tmp_path / "model.onnx").read_bytes(), 0
    for at in range(len(whole)):
        flipped = bytearray(whole)
        flipped[at] ^= 0x80 if at % 2 else 0x01
        (tmp_path / "flipped.onnx").write_bytes(flipped)
        try:
            load(tmp_path / "flipped.onnx").predict(pulse(5, 125), 125, cuff=[(1, 120, 80)])
        except InputError:
            refused += 1
    assert refused > len(whole) / 2
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"metadata": {}}, "another tool's"),
        ({"metadata": {"bp_unet": "{"}}, "damaged"),
        ({"format_version": 99}, "format version 99.*Upgrade"),
        ({"opset": 999}, "newer version of ONNX"),
        ({"window_samples": 512}, "do not match"),
        ({"kind": "calibrated", "readings": 2}, "do not match"),
        ({"kind": "classic"}, "do not match"),
        ({"intervals": {"uncalibrated": {"half_width": "wide"}}}, "intervals are damaged"),
    ],
)
def test_a_foreign_or_newer_onnx_file_is_refused(tmp_path, write_onnx, change, message):
    with pytest.raises(InputError, match=message):
        load(write_onnx(tmp_path / "model.onnx", **change))


def test_what_is_no_model_is_named(tmp_path):
    (tmp_path / "notes.txt").write_text("hello")
    for name, message in {
        "absent": "no such model",
        ".": "no trained model",
        "notes.txt": "not a model",
    }.items():
        with pytest.raises(InputError, match=message):
            load(tmp_path / name)


def test_a_run_folder_means_its_best_checkpoint_else_its_last(tmp_path):
    for name in ("last.ckpt", "best.ckpt"):
        (tmp_path / name).touch()
        assert resolve_model(tmp_path, weights=True) == tmp_path / name
