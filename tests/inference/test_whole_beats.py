import numpy as np
import pytest

from bp_unet.inference.whole_beats import most_whole_beats
from data_prep.simulate import Person, simulate_record


@pytest.mark.parametrize(("heart_rate_bpm", "beats"), [(50, 1), (75, 2), (100, 3), (130, 4)])
def test_two_noisy_seconds_give_as_many_whole_beats_as_fit(heart_rate_bpm, beats):
    ppg = simulate_record(1, 2.1, person=Person(heart_rate_bpm=heart_rate_bpm), noise=8).ppg
    assert most_whole_beats(ppg, 125) == pytest.approx(beats * 125 * 60 / heart_rate_bpm, rel=0.07)


@pytest.mark.parametrize("signal", [np.ones(260), np.arange(260.0) ** 2, np.arange(20.0)])
def test_a_signal_that_does_not_repeat_has_none(signal):
    assert most_whole_beats(signal, 125) is None
