"""The rules for an unanswered window, and the score that picks best.ckpt."""

import numpy as np
from pytest import approx

from bp_unet.scoring.errors import Unanswered, error_sums, pooled
from bp_unet.scoring.run_score import run_score, score_sums, wave_estimates

REFERENCE = np.full(3, 100.0)
ESTIMATE = REFERENCE + np.array([1, np.nan, 4])
NAIVE = REFERENCE + np.array([2, 30, 4])


def score(estimate):
    columns = (np.tile(values[:, None], 3) for values in (estimate, REFERENCE, NAIVE))
    return run_score(score_sums(*columns, np.full(3, 0.9), np.array([0, 0, 1]), 2))


def test_each_rule_for_an_unanswered_window():
    maes = {
        rule: pooled(error_sums(ESTIMATE, REFERENCE, NAIVE, unanswered=rule))["mae"] for rule in Unanswered
    }
    assert maes == approx({Unanswered.AS_NAIVE: 35 / 3, Unanswered.LEFT_OUT: 2.5})


def test_refusing_hard_windows_cannot_improve_the_score():
    found = score(ESTIMATE)
    assert (found["score"], found["coverage"]) == approx(((15.5 + 4) / (16 + 4), 2 / 3))
    assert found["wave_r"] == approx((0.45 + 0.9) / 2)


def test_a_model_that_answers_nothing_has_no_score():
    assert np.isnan(score(np.full(3, np.nan))["score"])


def test_validation_refuses_the_waves_that_the_engine_refuses():
    beats = np.sin(np.arange(1024) * np.pi / 50)
    estimates = wave_estimates(np.stack([100 + 20 * beats, 400 + 20 * beats, 100 + 0 * beats]), 125, "mean")
    assert estimates[0] == approx([120, 80, 100], abs=0.5) and np.isnan(estimates[1:]).all()
