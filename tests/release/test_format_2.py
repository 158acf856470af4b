"""Files of format version 2, made from simulated data, must open and give these figures for good."""

import json
from pathlib import Path

import numpy as np
import pytest

import bp_unet

FOLDER = Path(__file__).parent / "format_2"
STORED = json.loads((FOLDER / "pressures.json").read_text())
MODELS = [name for name in STORED if name != "dataset"]


def test_the_arterial_data_set_is_whole():
    data = bp_unet.open_dataset(FOLDER / "dataset")
    data.dataset.verify()
    means = data.windows.query("reason == ''").groupby("split", observed=True)[["sbp", "dbp", "map"]].mean()
    np.testing.assert_allclose(means, STORED["dataset"], atol=0.01)


def test_the_cuff_data_set_keeps_its_readings_and_people():
    data = bp_unet.open_dataset(FOLDER / "cuff_dataset")
    data.dataset.verify()
    assert len(data.readings) == 18 and data.readings[["sbp", "dbp"]].sum().tolist() == [2475, 1531]
    assert data.readings.sbp[data.windows.reading].tolist() == data.windows.sbp.tolist()
    assert data.people.loc["wearable/w01", ["age", "sex", "height_cm"]].tolist() == [51, 1, 185]


@pytest.mark.parametrize("name", MODELS)
def test_a_model_gives_the_same_pressures_and_doubt(name):
    ppg = bp_unet.open_dataset(FOLDER.parent / "format_1/dataset").dataset.read(0)[0, :3000]
    result = bp_unet.load(FOLDER / name).predict(ppg, 125, [(12, 110, 70)], person={"age": 60, "sex": "f"})
    tolerance = 0.5 if "int8" in name else 0.05  # processors round int8 differently
    stored = np.array(STORED[name])
    np.testing.assert_allclose(result.table[["sbp", "dbp", "map", "sbp_high"]], stored[:, :4], atol=tolerance)
    np.testing.assert_allclose(result.table.p_low, stored[:, 4], atol=tolerance / 10)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "data"), [("calibrated.ckpt", "dataset"), ("adapted.onnx", "cuff_dataset")])
def test_the_guard_still_knows_their_subjects(name, data):
    assert bp_unet.evaluate(FOLDER / name, FOLDER / data)["models"]
    with pytest.raises(bp_unet.InputError, match="leakage"):
        bp_unet.evaluate(FOLDER / name, FOLDER / data, split="val")
