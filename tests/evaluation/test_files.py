"""Other tools' predictions, and real model files."""

import shutil

import pytest
from pytest import approx

from bp_unet.cli.main import main
from data_prep.dataset.reader import Dataset

PLAIN = "subject,sbp,dbp,sbp_ref,dbp_ref\na,121.5,80,120,77\na,130,70,126,70\nb,100,60,100.5,60\n"


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode(),
        PLAIN.upper().encode("utf-16"),
        ("My results\n\n" + PLAIN.replace(",", ";").replace(".", ","))
        .replace("\n", "\r\n")
        .encode("utf-8-sig"),
    ],
)
def test_another_tools_file(run, tmp_path, content):
    (tmp_path / "tool.csv").write_bytes(content)
    result = run(tmp_path / "tool.csv", data=None)
    assert result.models["tool"]["sbp"]["mae"] == approx(2)
    assert result.models["tool"]["map"]["me"] == approx((5 + 2 * 3) / 9)
    assert "Leakage could not be checked" in result.out and "(SBP + 2 DBP) / 3" in result.out


def test_a_data_set_gives_a_file_its_training_median(run, tmp_path, ward):
    (tmp_path / "tool.csv").write_text(PLAIN)
    naive = run(tmp_path / "tool.csv").rows.query("model == 'training_median'")
    assert naive.sbp.tolist() == approx(
        [ward.windows("train").query("reason == ''").sbp.median()] * 3, abs=1e-3
    )


def test_bad_files_name_the_line_and_nothing_is_overwritten(run, tmp_path):
    path = tmp_path / "predictions.csv"
    path.write_text(PLAIN.replace("126", "12"))
    assert "predictions.csv, line 3: sbp_ref" in run(path, data=None).err
    assert "absent.csv" in run(tmp_path / "absent.csv", data=None).err
    path.write_text(PLAIN)
    assert "scored as it stands" in run(path, "--cuff-every", "5", data=None).err
    assert main(["evaluate", str(path), "--out", str(tmp_path), "--overwrite"]) == 2
    assert path.read_text() == PLAIN


def test_runs_checkpoints_and_sweeps(run, sim_run, sim_dataset, tmp_path):
    shutil.copytree(sim_run, tmp_path / "sweep" / "0")
    (tmp_path / "sweep" / "1").mkdir()
    result = run(sim_run, sim_run / "last.ckpt", tmp_path / "sweep", data=Dataset(sim_dataset))
    assert list(result.models) == ["run", "run/last", "unet_0", "training_median"]
    assert result.models["run"]["sbp"] == result.models["unet_0"]["sbp"]
    assert result.models["run"]["wave"]["r_median"] > 0.7
    assert "holds no model" in result.out and "SIMULATED" in result.out
