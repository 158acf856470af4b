import numpy as np
import pytest

from bp_unet.training.adapt.regression import fit_linear


def fit(groups, y):
    """Every row a subject of its own."""
    return fit_linear(groups, y, np.arange(len(y)), np.ones(len(y)))


def test_many_subjects_give_the_true_weights_and_none_to_a_group_that_says_nothing():
    rng = np.random.default_rng(0)
    telling, idle = rng.normal(size=(400, 2)), rng.normal(size=(400, 30))
    found = fit([telling, idle], 5 + telling @ [1.0, -0.5] + rng.normal(0, 0.5, 400))
    assert found.bias == pytest.approx(5, abs=0.08)
    np.testing.assert_allclose(found.weights[:2], [1, -0.5], atol=0.08)
    assert np.abs(found.weights[2:]).max() < 0.01


@pytest.mark.parametrize("subjects", [3, 8, 30])
def test_inputs_that_say_nothing_do_no_worse_than_the_median(subjects):
    rng = np.random.default_rng(subjects)
    mixing = rng.normal(size=(4, 40)) / 2  # few sources behind many inputs, as in a network's channels
    errors = []
    for _ in range(40):
        x, y = rng.normal(size=(subjects + 200, 4)) @ mixing, rng.normal(size=subjects + 200)
        found = fit([x[:subjects]], y[:subjects])
        new = y[subjects:]
        errors.append(
            [np.abs(found(x[subjects:]) - new).mean(), np.abs(np.median(y[:subjects]) - new).mean()]
        )
    own, median = np.mean(errors, axis=0)
    assert own < 1.03 * median


def test_more_windows_of_one_subject_are_no_more_evidence():
    rng = np.random.default_rng(1)
    x, y = rng.normal(size=(6, 5)), rng.normal(size=6)
    rows = np.r_[np.arange(6), np.zeros(50, int)]
    repeated, once = fit_linear([x[rows]], y[rows], rows, np.ones(len(rows))), fit([x], y)
    np.testing.assert_allclose([repeated.bias, *repeated.weights], [once.bias, *once.weights], atol=1e-9)


def test_equal_targets_give_that_constant():
    x = np.random.default_rng(2).normal(size=(5, 3))
    np.testing.assert_allclose(fit([x], np.full(5, 7.0))(10 * x), 7)
