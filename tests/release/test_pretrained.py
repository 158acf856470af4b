"""The shipped networks. Simulated signals test their behaviour here, never their accuracy."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import bp_unet
from bp_unet.cli.main import main
from bp_unet.loading import PRETRAINED, resolve_model
from data_prep.simulate import Person, simulate_record

pytestmark = pytest.mark.slow

PPG = simulate_record(0, 900, person=Person(), drift_mmhg=0).ppg


def after_a_reading(ppg, sbp, dbp):
    table = bp_unet.load().predict(ppg, 125, cuff=[(20, sbp, dbp)]).table
    return table[table.start_s > 60][["sbp", "dbp"]].mean().to_numpy()


@pytest.mark.parametrize("name", PRETRAINED)
def test_the_onnx_file_is_its_checkpoint_and_both_are_small(name):
    files = [resolve_model(name, weights) for weights in (False, True)]
    assert max(file.stat().st_size for file in files) < 1e6
    onnx, weights = map(bp_unet.load, files)
    assert onnx.info == weights.info and onnx.info.parameters < 50_000 and not onnx.info.simulated
    assert onnx.info.learnt_from["sensor"] == "bedside finger sensors"
    waves = [model.predict(PPG[:5000], 125, cuff=[(20, 130, 80)]).abp for model in (onnx, weights)]
    np.testing.assert_allclose(*waves, atol=0.05, equal_nan=False)


@pytest.mark.parametrize("reading", [(85, 50), (120, 80), (150, 95), (170, 100)])
def test_a_steady_pulse_stays_near_its_reading_however_unusual(reading):
    np.testing.assert_allclose(after_a_reading(PPG, *reading), reading, atol=2)


@pytest.mark.parametrize("gain", [0.1, 0.25, 4, 10])
def test_a_jump_in_gain_is_not_taken_for_a_change_in_pressure(gain):
    jumped = PPG * np.where(np.arange(len(PPG)) < 125 * 40, 1, gain)
    np.testing.assert_allclose(after_a_reading(jumped, 120, 70), after_a_reading(PPG, 120, 70), atol=3)


def test_a_reading_with_map_sets_map_too():
    for mean in (85, 95):
        table = bp_unet.load().predict(PPG[:15_000], 125, cuff=[(20, 130, 70, mean)]).table
        assert table[table.start_s > 60]["map"].mean() == pytest.approx(mean, abs=2)


def test_a_causal_band_pass_hardly_moves_sbp():
    ppg = PPG[:15_000] - PPG[0]
    filtered = signal.sosfilt(signal.butter(2, [0.5, 8], "band", fs=125, output="sos"), ppg)
    plain, through = (bp_unet.load().predict(x, 125).table for x in (ppg, filtered))
    assert through.ok.mean() > 0.9 and (plain.sbp - through.sbp).abs().mean() < 4


def test_it_runs_on_a_real_mimic_segment(real_data, tmp_path):
    segment = real_data / "formats" / "mimic3-segments" / "3000714_0003"
    assert main(["predict", str(segment), "--out", str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / "pressure.csv")
    assert table.ok.mean() > 0.9 and (table.sbp - table.dbp).dropna().between(20, 100).all()
