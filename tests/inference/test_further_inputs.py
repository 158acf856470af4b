"""Acceleration and the person, and what a prediction says about its own standing."""

import numpy as np
import pandas as pd
import pytest

import bp_unet
from bp_unet import InputError
from bp_unet.inference import stream as stream_module
from bp_unet.inference.predictor import Predictor


def test_acceleration_reaches_the_quality_rules_on_the_clock_of_the_ppg(stretcher, pulse, monkeypatch):
    seen, judge = [], stream_module.ppg_reasons
    monkeypatch.setattr(stream_module, "ppg_reasons", lambda *given: seen.append(given) or judge(*given))
    ppg = pulse(40, 50)
    acc = np.column_stack([ppg, np.zeros(2000), np.ones(2000)])
    stream = stretcher().stream(50)
    stream.push(ppg[:500])
    stream.push(ppg[500:], acc=acc[500:])
    _, _, axes = seen[0]
    assert np.isnan(axes[0]).all()  # this frame ended before the acceleration began
    np.testing.assert_array_equal(axes[2], acc[2 * 386 :][:411])  # frames of 411 samples overlap by 25
    with pytest.raises(InputError, match=r"\(2000, 3\)"):
        stretcher().predict(ppg, 50, acc=acc.T)


@pytest.mark.slow
def test_a_swinging_arm_is_refused_from_python_and_by_the_command(predict, pulse):
    swing = np.sqrt(2) * np.sin(2 * np.pi * 2.7 * np.arange(1000) / 50)
    table = pd.DataFrame({"ppg": pulse(20, 50), "acc_x": swing, "acc_y": 0.0, "acc_z": 1.0})
    predictor = bp_unet.load("model.onnx")
    assert predictor.predict(table.ppg, 50).table.ok.all()
    assert set(predictor.predict(table.ppg, 50, acc=table.iloc[:, 1:]).table.reason) == {"ppg_motion"}
    table.to_csv("arm.csv", index=False)
    assert predict("arm.csv", "--out", "out") == 0
    assert set(pd.read_csv("out/pressure.csv").reason) == {"ppg_motion"}


def test_the_person_reaches_the_network_in_its_order_with_nan_for_the_unknown(stretcher, pulse):
    predictor = stretcher(person=["sex", "bmi", "age"])
    result = predictor.predict(pulse(9, 50), 50, person={"height_cm": 200, "weight_kg": 100, "sex": "m"})
    np.testing.assert_array_equal(predictor.backend.calls[0]["person"], [[[1, 25, np.nan]]])
    assert "also takes age, which was not given" in result.notes[0]


def test_inputs_that_a_model_has_no_use_for_are_noted(stretcher, pulse):
    ppg = pulse(9, 50)
    notes = " ".join(stretcher().predict(ppg, 50, ecg=ppg, person={"age": 54}).notes)
    assert "Not used: age" in notes and "Not used: ecg" in notes


@pytest.mark.parametrize("text", ["age", "age=540", "agee=54", "age=5,age=6"])
def test_a_mistaken_person_is_refused(predict, capsys, text):
    with pytest.raises(SystemExit):
        predict("ppg.csv", "--person", text, "--out", "out")
    assert "--person" in capsys.readouterr().err.splitlines()[-1]


@pytest.mark.parametrize(("seconds", "warned"), [(2.1, True), (4, False), (12, False)])
def test_a_short_recording_says_that_it_rests_on_little(stretcher, pulse, seconds, warned):
    result = stretcher().predict(pulse(seconds, 100), 100)
    assert result.table.ok.all() and ("rests on little" in " ".join(result.notes)) == warned


def test_a_network_that_splits_encodes_each_reading_once(stretcher, pulse):
    whole = stretcher(kind="calibrated", readings=3).backend

    class Split:
        info, splits, encoded = whole.info, True, 0

        def encode(self, ppg):
            self.encoded += len(ppg)
            return np.ptp(ppg, axis=2)

        def from_features(self, inputs):
            assert inputs["cuff_features"].shape[1:] == (3, 1) and "cuff_ppg" not in inputs
            self.features = inputs["cuff_features"][-1, :2, 0]
            return whole(inputs)

    split, ppg, cuff = Split(), pulse(200, 50), [(1, 150, 90), (100, 110, 60, 80)]
    tables = [Predictor(backend).predict(ppg, 50, cuff).table for backend in (split, whole)]
    pd.testing.assert_frame_equal(*tables)
    assert split.encoded == 2
    np.testing.assert_allclose(
        split.features, [0.4, 1], atol=0.01
    )  # a measured MAP replaces the last feature


@pytest.mark.parametrize("cuff", [None, [(1, 120, 80)]])
def test_the_shipped_model_always_says_which_sensors_its_error_holds_for(pulse, cuff):
    notes = " ".join(bp_unet.load().predict(pulse(20, 50), 50, cuff).notes)
    for words in ("bedside finger sensors", "no better than a constant", "--cuff", "experiment=adapt"):
        assert words in notes


@pytest.mark.parametrize(
    ("described", "warned"),
    [
        ({"training": {"steps": 9, "finished": False}}, True),
        ({"training": {"steps": 9}}, False),
        ({"training": {"steps": 9}, "format_version": 1}, True),
        ({"training": {"steps": 9, "epochs": 1}, "format_version": 1}, False),
    ],
)
def test_an_unfinished_run_is_named_in_every_prediction(write_onnx, pulse, tmp_path, described, warned):
    notes = bp_unet.load(write_onnx(tmp_path / "model.onnx", **described)).predict(pulse(9, 50), 50).notes
    assert ("unfinished run" in " ".join(notes)) == warned
