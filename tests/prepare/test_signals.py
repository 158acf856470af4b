"""Resampling, beats and pressures against answers known in advance."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.ndimage import gaussian_filter1d

from data_prep.signals.beats import find_beats
from data_prep.signals.pressure import window_pressures
from data_prep.signals.resample import resample
from data_prep.simulate import Person, simulate_record


def tone(hz, fs, seconds=40):
    return np.sin(2 * np.pi * hz * np.arange(round(seconds * fs)) / fs)


@pytest.mark.parametrize("fs", [25, 54.7502, 64, 124.945, 250, 1000])
def test_resampling_keeps_the_clock_and_a_large_offset(fs):
    out = resample(3e5 + tone(2, fs), fs, 125) - 3e5
    assert abs(len(out) - 5000) <= 2
    assert np.abs(out[:4990] - tone(2, 125)[:4990]).max() < 0.02


def test_resampling_does_not_alias():
    assert np.abs(resample(tone(120, 500), 500, 125)[50:-50]).max() < 1e-3  # would fold to 5 Hz


@pytest.mark.parametrize("fs", [64, 124.945])
def test_rows_are_resampled_by_themselves(fs):
    rows = np.random.default_rng(0).normal([[0], [1e4]], 1, (2, 300))
    np.testing.assert_allclose(resample(rows, fs, 125)[1], resample(rows[1], fs, 125))


def test_pressures_of_a_wave_worked_by_hand():
    # 80 to 120 in 0.16 s, down to 90 in 0.24 s and to 80 in 0.4 s: the mean is (16 + 25.2 + 34) / 0.8.
    wave = np.interp((np.arange(1024) + 37) % 100, [0, 20, 50, 100], [80, 120, 90, 80])
    np.testing.assert_allclose(window_pressures(wave, 125), [[120, 80, 94, 75]], atol=0.01)
    assert window_pressures(wave, 125, "formula")[0, 2] == pytest.approx(280 / 3)


def test_a_large_dicrotic_wave_is_no_beat_wherever_the_window_opens():
    wave = np.interp(np.arange(1200) % 90, [0, 12, 34, 48, 90], [60, 120, 62, 86, 60])
    rows = np.stack([wave[at : at + 1024] for at in range(90)])
    np.testing.assert_allclose(
        window_pressures(rows, 125)[:, [0, 1, 3]], [[120, 60, 125 * 60 / 90]] * 90, atol=0.1
    )


@pytest.mark.parametrize("rate_bpm", [35, 72, 170])
def test_pressures_match_the_simulated_beats_also_when_smoothed(rate_bpm):
    record = simulate_record(1, 30, person=Person(heart_rate_bpm=rate_bpm), drift_mmhg=0)
    truth = [record.beats.sbp.mean(), record.beats.dbp.mean(), record.beats.map.mean(), rate_bpm]
    np.testing.assert_allclose(window_pressures(record.abp, 125)[0], truth, rtol=0.03)
    np.testing.assert_allclose(window_pressures(gaussian_filter1d(record.abp, 1.5), 125)[0], truth, rtol=0.04)


def test_ppg_upstrokes_are_found_within_a_sample():
    record = simulate_record(2, 60)
    found = find_beats(record.ppg, 125).upstroke
    true = record.beats.ppg_steepest_s[1:-1] * 125
    assert np.abs(found[:, None] - true).min(axis=0).max() < 1
    assert len(found) <= len(true) + 4


def test_rows_without_a_whole_beat_are_nan_and_spoil_no_other():
    good = simulate_record(3, 9).abp[:1024]
    holed = np.where(np.arange(1024) == 500, np.nan, good)
    out = window_pressures(np.stack([np.full(1024, 80), good, holed]), 125)
    assert np.isnan(out[[0, 2]]).all()
    np.testing.assert_array_equal(out[1], window_pressures(good, 125)[0])
    assert window_pressures(np.empty((0, 1024)), 125).shape == (0, 4)


@pytest.mark.slow
@settings(max_examples=60, deadline=None, derandomize=True)
@given(arrays(np.float32, st.tuples(st.just(3), st.integers(1, 300)), elements=st.integers(-50, 400)))
def test_any_rows_are_measured_independently_and_within_their_range(rows):
    together = window_pressures(rows, 125)
    np.testing.assert_array_equal(together, np.concatenate([window_pressures(row, 125) for row in rows]))
    assert not (together[:, :3] > rows.max(axis=1, keepdims=True) + 1e-3).any()
    assert not (together[:, 0] < together[:, 1]).any()
