"""What a caller in Python is told: the names of arguments, not of flags."""

import numpy as np
import pytest

import bp_unet
from bp_unet.cli.main import main
from data_prep.errors import InputError, as_arguments


@pytest.fixture
def path(tmp_path, pulse):
    np.savez(tmp_path / "a.npz", ppg=pulse(np.arange(640) / 64), age=54, sex="f")
    return tmp_path / "a.npz"


def test_a_function_names_its_argument_and_the_command_its_flag(path, tmp_path, capsys):
    for call in (lambda: bp_unet.read(path), lambda: bp_unet.prepare(path, tmp_path / "out", fs=1)):
        with pytest.raises(InputError, match="`fs`"):
            call()
    assert main(["prepare", str(path), "--out", str(tmp_path / "out"), "--fs", "1"]) == 2
    assert "--fs is 1." in capsys.readouterr().err


def test_only_the_functions_own_flags_are_respelt():
    message = "a--fs.csv, --fs/b and --fs.csv: run `inspect --fs 1` or --splits, or pass --abp-unit (--fs)."
    expected = "a--fs.csv, --fs/b and --fs.csv: run `inspect --fs 1` or --splits, or pass `abp_unit` (`fs`)."
    assert as_arguments(message, {"fs", "abp_unit"}) == expected


@pytest.mark.parametrize("wrong", [{"fs": "64"}, {"ppg": 1}, {"acc": ["x", "y", "z"]}])
def test_an_argument_of_the_wrong_type_is_named(path, wrong):
    with pytest.raises(InputError, match=f"^`{next(iter(wrong))}` is"):
        bp_unet.read(path, **{"fs": 64} | wrong)


def test_what_the_file_says_of_the_person_is_given(path):
    assert bp_unet.read(path, 64).person == {"age": 54, "sex": "f"}
