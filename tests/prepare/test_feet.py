"""The feet of beats against a plain search, on coarse waves with many equal samples."""

import numpy as np
import pytest

from data_prep.signals.beats import FOOT_SEARCH_S, find_beats
from data_prep.signals.resample import FS


@pytest.mark.parametrize("samples", [20, 40, 600])
@pytest.mark.parametrize("order", ["C", "F"])
def test_a_foot_is_the_last_lowest_sample_in_reach_within_its_row(samples, order):
    waves = np.random.default_rng(0).normal(size=(60, samples)).cumsum(axis=1).round()
    beats = find_beats(np.asarray(waves, order=order), FS)
    reach = round(FOOT_SEARCH_S * FS)
    assert (beats.steepest < reach - 1).any()
    assert np.abs(beats.upstroke - beats.steepest).max() <= 0.5
    for row, steepest, foot in zip(beats.row, beats.steepest, beats.foot, strict=True):
        searched = range(steepest, max(steepest - reach, -1), -1)
        assert foot == min(searched, key=waves[row].__getitem__)
