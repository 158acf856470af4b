"""Intervals and p_low, fitted to errors whose law is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from bp_unet.inference.doubt import Evidence, assess
from bp_unet.model_info import ModelInfo
from bp_unet.scoring.conformal import conformal_quantile
from bp_unet.scoring.intervals import fit_calibrated, fit_uncalibrated
from bp_unet.scoring.unseen_estimates import ESTIMATE, NAIVE, REFERENCE

READING = np.array([110.0, 55.0, 75.0])


def doubt_of(intervals, pressures, age_s, reading=READING):
    pressures = np.array(pressures, float)
    age_s, reading = np.broadcast_to(age_s, len(pressures)), np.broadcast_to(reading, pressures.shape)
    evidence = Evidence(pressures, np.full(len(pressures), 70), age_s, reading, np.isfinite(age_s))
    return assess(ModelInfo("m", intervals=intervals), evidence)


def sample_of(estimates, sd_mmhg, age_s, subjects=200, seed=0):
    rng = np.random.default_rng(seed)
    references = estimates + rng.normal(0, sd_mmhg, estimates.shape)
    values = np.hstack([estimates, references, np.broadcast_to(READING, estimates.shape)])
    sample = pd.DataFrame(values, columns=ESTIMATE + REFERENCE + NAIVE)
    return sample.assign(age_s=age_s, identity=np.arange(len(sample)) % subjects, subject_weight=1)


def test_the_closed_form_by_hand():
    moved = {"unit_mmhg": 10, "power": [1, 0.5, 0]}
    part = {"age_s": [0, 99], "half_width": [[4, 2, 2], [8, 6, 6]], "moved": moved, "p_low": [-1, 2, 0.4]}
    # Age 9 is halfway in log time, and the estimate has moved by 30 on average.
    doubt = doubt_of({"calibrated": part}, [[50, 35, 65]], 9.0)
    np.testing.assert_allclose(doubt.high - [50, 35, 65], [[6 * 4, 4 * 2, 4]])
    assert doubt.p_low == pytest.approx([0.5])  # -1 + (2 * 0 + 0.4 * 10) / 4 = 0


def test_a_model_of_format_1_keeps_its_widths_and_has_no_p_low():
    doubt = doubt_of({"uncalibrated": {"half_width": [30, 20, 10]}}, [[90, 50, 60], [180, 90, 120]], np.nan)
    np.testing.assert_allclose(doubt.high - doubt.low, [[60, 40, 20]] * 2)
    assert np.isnan(doubt.p_low).all()


@pytest.mark.parametrize(("subjects", "most"), [(6, 0.96), (40, 0.92)])
def test_new_subjects_are_covered_at_least_nine_times_in_ten(subjects, most):
    rng = np.random.default_rng(0)

    def errors(count):
        return np.abs(rng.normal(0, 10, (count, 1)) + rng.normal(0, 6, (count, 50))).ravel()

    owner = np.arange(subjects).repeat(50)
    widths = np.array([conformal_quantile(errors(subjects), owner, np.ones(len(owner))) for _ in range(200)])
    assert 0.89 < np.mean(2 * norm.cdf(widths, scale=np.hypot(10, 6)) - 1) < most


def test_the_whole_conformal_correction_is_made():
    # Of 19 independent errors, the method takes the ceil(0.9 * 20)th.
    assert conformal_quantile(np.arange(1.0, 20), np.arange(19), np.ones(19)) in (18, 19)
    assert conformal_quantile(np.arange(1.0, 25), np.arange(24), np.ones(24)) == 23


def test_three_readings_give_an_interval_wider_than_their_largest_error():
    width = conformal_quantile(np.array([2.0, 5, 10]), np.arange(3), np.ones(3))
    assert width == pytest.approx(10 * norm.ppf(0.95) / norm.ppf(0.875))


def test_coverage_and_p_low_hold_however_far_the_estimate_has_moved():
    move = np.random.default_rng(1).laplace(0, 7, (8000, 1))
    estimates, sd_mmhg = READING + move, 3 + 0.3 * np.abs(move)
    part = fit_calibrated(sample_of(estimates, sd_mmhg, 600.0), None)
    doubt = doubt_of({"calibrated": part}, estimates, 600.0)
    coverage = 2 * norm.cdf((doubt.high - estimates) / sd_mmhg) - 1
    assert coverage.min() > 0.87 and coverage.max() < 0.93
    assert np.abs(doubt.p_low - norm.cdf(65, estimates[:, 2], sd_mmhg[:, 0])).max() < 0.05


def test_p_low_is_sound_for_a_constant_model_in_a_cohort_that_is_never_low():
    part = fit_uncalibrated(sample_of(np.tile([125.0, 78, 94], (12, 1)), 8, np.nan, subjects=12))
    p_low = doubt_of({"uncalibrated": part}, [[125, 78, 94], [70, 40, 50]], np.nan).p_low
    assert p_low[0] < 0.05 and p_low[1] > 0.8


@pytest.mark.parametrize("growth", [0.3, -0.3])
def test_intervals_follow_ageing_and_never_narrow(growth):
    age_s = np.exp(np.random.default_rng(1).uniform(2, 9, 6000))
    sample = sample_of(np.tile(READING, (6000, 1)), 5 * (age_s[:, None] / 60) ** growth, age_s)
    ages_s = np.array([0, 30, 600, 3600, 20_000, 86_400])
    widths = doubt_of({"calibrated": fit_calibrated(sample, None)}, [READING] * 6, ages_s).high - READING
    assert (np.diff(widths, axis=0) > 0).all()
    if growth > 0:
        np.testing.assert_allclose(widths[2], 1.645 * 5 * 10**0.3, rtol=0.1)


def test_a_subject_counts_by_weight_and_not_by_the_rows_sampled():
    crowd = sample_of(np.tile(READING, (500, 1)), 10, np.nan, subjects=50)
    one = sample_of(np.tile(READING, (5000, 1)), 0.1, np.nan).assign(identity=-1)
    assert fit_uncalibrated(pd.concat([crowd, one]))["half_width"] == pytest.approx([16.4] * 3, rel=0.12)
