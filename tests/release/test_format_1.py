"""Files of format version 1, made from simulated data, must open and give these pressures for good."""

import json
from pathlib import Path

import numpy as np
import pytest

import bp_unet
from bp_unet.cli.main import main
from data_prep.dataset.reader import Dataset
from data_prep.signals.pressure import window_pressures

FOLDER = Path(__file__).parent / "format_1"
DATASET = FOLDER / "dataset"
STORED = json.loads((FOLDER / "pressures.json").read_text())
MODELS = [name for name in STORED if name != "dataset"]


def test_the_data_set_is_whole_and_its_signal_gives_its_labels():
    dataset = Dataset(DATASET)
    dataset.verify()
    windows, names = dataset.windows(), ["sbp", "dbp", "map"]
    np.testing.assert_allclose(
        windows.groupby("split", observed=True)[names].mean(), STORED["dataset"], atol=0.01
    )
    abp = [dataset.read(row.stretch, row.offset, row.offset + 1024)[1] for row in windows.itertuples()]
    np.testing.assert_allclose(window_pressures(np.array(abp), 125, "mean")[:, :3], windows[names], atol=0.5)


@pytest.mark.parametrize("name", MODELS)
def test_a_model_gives_the_same_pressures(name):
    ppg = Dataset(DATASET).read(0)[0, :3000]
    table = bp_unet.load(FOLDER / name).predict(ppg, 125, cuff=[(12, 110, 70)]).table
    tolerance = 0.5 if "int8" in name else 0.05  # processors round int8 differently
    found = table[["sbp", "dbp", "map", "sbp_high"]]
    np.testing.assert_allclose(found, STORED[name], atol=tolerance, equal_nan=False)


def test_the_commands_take_them_and_the_guard_still_knows_their_subjects(tmp_path, capsys):
    evaluate = ["evaluate", *(str(FOLDER / name) for name in MODELS), f"--data={DATASET}"]
    assert main([*evaluate, f"--out={tmp_path / 'test'}"]) == 0
    assert main([*evaluate, f"--out={tmp_path / 'val'}", "--split=val"]) == 2
    assert "--allow-leakage" in capsys.readouterr().err
    assert main(["export", str(FOLDER / "unet.ckpt"), f"--out={tmp_path / 'new.onnx'}"]) == 0
    tuning = [f"init_from={FOLDER / 'unet.ckpt'}", "model.network.widths=[8,8,8]", "trainer.max_epochs=1"]
    assert (
        main(["train", f"data.path={DATASET}", f"out={tmp_path}/run", "data.batches_per_epoch=2", *tuning])
        == 0
    )
