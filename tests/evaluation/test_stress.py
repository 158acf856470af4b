"""`--stress`: the changes themselves, and a model under them."""

import numpy as np
import pytest
from pytest import approx

from bp_unet.evaluation import stress
from bp_unet.evaluation.api import evaluate
from bp_unet.evaluation.foreign.wrapped import wrap
from bp_unet.evaluation.sensor_changes import CHANGES, Change

TIME_S = np.arange(5000) / 125


def changed(name, ppg):
    return CHANGES[name].apply(ppg, 125.0, np.random.default_rng(0))[1250:3750]


@pytest.mark.parametrize(
    ("name", "hz", "gain"),
    [
        ("high_pass_0.8_causal", 0.8, 0.5**0.5),
        ("high_pass_0.8_zero_phase", 0.8, 0.5),
        ("low_pass_8_causal", 8, 0.5**0.5),
        ("band_pass_zero_phase", 2, 1),
        ("sensor_25_hz", 2, 1),
    ],
)
def test_each_filter_has_its_stated_gain(name, hz, gain):
    assert changed(name, np.sin(2 * np.pi * hz * TIME_S)).std() * 2**0.5 == approx(gain, abs=0.01)


def test_bits_noise_and_gain():
    pulse = np.sin(2 * np.pi * 1.3 * TIME_S)
    assert len(np.unique(changed("8_bits", pulse))) == 65
    assert (changed("noise", pulse) - pulse[1250:3750]).std() == approx(0.05 * pulse.std(), rel=0.1)
    growing = changed("automatic_gain", pulse * np.exp(TIME_S / 20))
    assert growing[-500:].std() == approx(growing[:500].std(), rel=0.1)


def test_a_filter_has_settled_by_the_start_of_a_stretch(ward):
    """Without a run-in, the first window would begin with the filter's own step response."""
    whole = ward.read(0, channels=["ppg"])[0].astype(float)
    settled = CHANGES["high_pass_0.5_causal"].apply(whole - whole[0], 125.0, None)[3000:4024]
    test = stress.StressTest(ward, ward.windows("test"), stress.Terms())
    read = test._reader(CHANGES["high_pass_0.5_causal"])
    assert read(0, 3000, 4024, ["ppg"])[0] == approx(settled, abs=1e-3 * settled.std())
    assert read(0, 0, 1024, ["ppg"])[0, :125].std() == approx(settled.std(), rel=0.35)


@pytest.mark.slow
def test_a_model_is_scored_on_the_changed_signal_under_the_quality_rules(ward, monkeypatch):
    changes = {
        "unchanged": CHANGES["unchanged"],
        "larger": Change("", lambda ppg, *_: 1e6 * ppg),
        "flat": Change("", lambda ppg, *_: 0 * ppg),
    }
    monkeypatch.setattr(stress, "CHANGES", changes)
    model = wrap(lambda ppg: np.where(np.ptp(ppg, axis=2) > 1e4, [140, 70], [130, 70]), name="m")
    scores = evaluate(model, ward, stress=True)["models"]["m"]
    assert scores["stress"]["unchanged"]["sbp"]["mae"] == approx(scores["sbp"]["mae"], abs=0.01)
    assert (scores["stress"]["larger"]["sbp"]["shift"], scores["stress"]["larger"]["answered"]) == (10, 1)
    assert (scores["stress"]["flat"]["sbp"]["mae_ratio"], scores["stress"]["flat"]["answered"]) == (1, 0)
    # The readings pass through the same sensor, so the offset takes its effect away.
    assert (
        evaluate(model, ward, cuff_every=1, stress=True)["models"]["m"]["stress"]["larger"]["sbp"]["moved"]
        < 1e-3
    )
