"""Each standard on cases worked by hand, on both sides of its limits."""

from itertools import combinations

import numpy as np
import pytest
from pytest import approx

from bp_unet.evaluation.api import score
from bp_unet.evaluation.metrics import iso_81060_3, standards
from bp_unet.evaluation.metrics.iso_81060_3 import change_pairs, change_tracking


def verdict(key, errors):
    """`errors` is [subjects, windows]."""
    errors = np.asarray(errors, float)
    subject = np.repeat(np.arange(len(errors)), errors.shape[1])
    found = standards.cuff_standards(errors.ravel(), subject, np.ones(errors.size))
    found["iso_81060_3_accuracy"] = iso_81060_3.accuracy(errors.ravel(), subject)
    return found[key]["verdict"]


@pytest.mark.parametrize(
    ("errors", "expected"),
    [
        ([[5, 5, 5]] * 85, "pass"),
        ([[128.3 - 123.3] * 3] * 85, "pass"),
        ([[-5.1, -5.1, -5.1]] * 85, "fail"),
        ([[-9.7, 0, 9.7]] * 85, "pass"),  # SD = 9.7 sqrt(170 / 254) = 7.94
        ([[-9.8, 0, 9.8]] * 85, "fail"),  # 8.02
        ([[0, 0, 0, 0]] * 84, "too few subjects"),
        ([[0, 0]] * 127, "too few subjects"),  # 254 pairs
    ],
)
def test_criterion_1(errors, expected):
    assert verdict("iso_81060_2_criterion_1", errors) == expected


def test_criterion_2_limits_match_the_published_table():
    limits = [standards.subject_sd_limit(-mean) for mean in range(6)]
    assert limits == approx([6.95, 6.87, 6.65, 6.25, 5.64, 4.79], abs=0.03)


@pytest.mark.parametrize(
    ("mean", "spread", "expected"),
    [(0, 6.8, "pass"), (0, 7, "fail"), (4, 5.5, "pass"), (4, 5.7, "fail"), (5.5, 0, "fail")],
)
def test_criterion_2(mean, spread, expected):
    errors = [[mean + side * spread + wobble for wobble in (-20, 0, 20)] for side in (-1, 1)] * 50
    assert verdict("iso_81060_2_criterion_2", errors) == expected


@pytest.mark.parametrize(
    ("within", "grade"),
    [
        ((60, 85, 95), "A"),
        ((59, 85, 95), "B"),
        ((90, 90, 94), "B"),
        ((50, 75, 90), "B"),
        ((50, 74, 90), "C"),
        ((40, 65, 85), "C"),
        ((84, 84, 84), "D"),
    ],
)
def test_bhs(within, grade):
    errors = np.repeat([5, -10, 15, -15.1], np.diff([0, *within, 100]))[:, None]
    assert verdict("bhs", errors) == grade
    assert verdict("bhs", errors.reshape(50, 2)) == "too few subjects"


@pytest.mark.parametrize(("mae", "grade"), [(5, "A"), (5.1, "B"), (6, "B"), (7, "C"), (7.1, "D")])
def test_ieee_1708(mae, grade):
    assert verdict("ieee_1708", [[mae, -mae]] * 85) == grade
    assert verdict("ieee_1708", [[mae, -mae]] * 84) == "too few subjects"


@pytest.mark.parametrize(
    ("errors", "grade"), [([6, 4], "A"), ([11, -1], "B"), ([5.5, 5.5], "D"), ([-6.5, -6.5], "D")]
)
def test_ieee_1708_limits_the_bias_too(errors, grade):
    assert verdict("ieee_1708", [errors] * 85) == grade


def test_corrected_sd():
    # Means 2 and 10 about 6.8: mean squares 76.8 between and 10 / 3 within, with (25 - 13) / 5 = 2.4 repeats.
    found = iso_81060_3.accuracy(np.array([1.0, 3, 8, 10, 12]), np.array([0, 0, 1, 1, 1]))["corrected_sd"]
    assert found == approx(((76.8 - 10 / 3) / 2.4 + 10 / 3) ** 0.5)


@pytest.mark.parametrize(
    ("errors", "expected"),
    [
        ([[5, 7] * 5] * 30, "pass"),
        ([[5.1, 7.1] * 5] * 30, "fail"),
        ([[9.9] * 9, [-9.9] * 9] * 139, "pass"),
        # The plain SD is 9.992, and the corrected one 9.99 sqrt(278 / 277) = 10.008.
        ([[9.99] * 9, [-9.99] * 9] * 139, "fail"),
        ([[1] * 1000, [-1] * 1000] * 138, "too few subjects"),  # each subject is worth one measurement
        ([[-1, 1] * 4] * 34, "too few subjects"),  # 272 measurements
        ([[-1, 1] * 50] * 29, "too few subjects"),
    ],
)
def test_iso_81060_3_accuracy(errors, expected):
    assert verdict("iso_81060_3_accuracy", errors) == expected


def test_independent_measurements_by_hand():
    # Mean squares are 16 between and 2 within, so the variances are 7 and 2, and ICC is 7 / 9.
    found = iso_81060_3.accuracy(np.array([0.0, 2, 4, 6]), np.array([0, 0, 1, 1]))
    assert found["independent_measurements"] == approx(4 / (1 + 7 / 9))


def test_change_tracking_by_hand():
    # Errors of 20, 50 and 100 % (a false change counts too); the last pair is too small on both sides.
    found = change_tracking(
        np.array([16.0, -40, 15, 14]), np.array([20.0, -20, 0, -14]), np.zeros(4, int), 15
    )
    assert found == {
        "verdict": "too few subjects",
        "median_percent": 50,
        "p85_percent": approx(85),
        "subjects": 1,
    }


@pytest.mark.parametrize(
    ("subjects", "gain", "gap_s", "expected"),
    [
        (30, 0.75, 60, "pass"),
        (30, 0.7, 60, "fail"),
        (30, 0, 60, "fail"),
        (29, 1, 60, "too few subjects"),
        (30, 1, 1801, "too few subjects"),
    ],
)
def test_change_tracking_from_a_table(subjects, gain, gap_s, expected):
    change = np.tile([0, 20], subjects)
    rows = {
        "subject": np.repeat(range(subjects), 2),
        "start_s": change / 20 * gap_s,
        "dbp": 60,
        "dbp_ref": 60,
    }
    model = score(rows | {"sbp_ref": 110 + change, "sbp": 140 + gain * change})["models"]["model"]
    assert model["sbp"]["standards"]["iso_81060_3_change"]["verdict"] == expected


def test_change_pairs_against_every_combination(monkeypatch):
    rng = np.random.default_rng(0)
    record, start_s = rng.integers(0, 4, 300), rng.uniform(0, 9000, 300)
    expected = {
        (a, b)
        for a, b in combinations(np.argsort(start_s), 2)
        if record[a] == record[b] and start_s[b] - start_s[a] <= 1800
    }
    assert set(zip(*change_pairs(record // 2, record, start_s), strict=True)) == expected
    monkeypatch.setattr(iso_81060_3, "MAX_PAIRS", 400)
    sample = set(zip(*change_pairs(record // 2, record, start_s), strict=True))
    assert len(sample) == 400 and sample < expected
