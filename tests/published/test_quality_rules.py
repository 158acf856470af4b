import numpy as np
import pytest

from data_prep.errors import InputError
from data_prep.quality.published import RULE_NAMES, abnormal_beats, breaks_rule, equal_samples
from data_prep.signals.pressure import BeatPressures
from data_prep.simulate import Person, simulate_record

WINDOW = 625
STARTS = np.arange(24) * WINDOW


def signals(person=None):
    record = simulate_record(3, 120, person=person or Person(), drift_mmhg=2)
    return {"ppg": record.ppg, "abp": record.abp, "ecg": record.ecg}


def rejected(rule, waves):
    return np.flatnonzero(breaks_rule(rule, waves, 125.0, STARTS, WINDOW)).tolist()


@pytest.mark.parametrize("rule", RULE_NAMES)
def test_clean_signals_pass(rule):
    assert rejected(rule, signals()) == []


@pytest.mark.parametrize(
    ("rule", "channel", "spoil"),
    [
        ("equal_samples", "abp", lambda x: np.minimum(x, 100)),
        ("pressure_limits", "abp", lambda x: x + 80),
        ("beat_abnormality", "abp", lambda x: 70 + (x - 70) / 4),
        ("skewness", "ppg", lambda x: 2 * x.mean() - x),
        ("skewness", "ppg", lambda x: 0 * x),
        ("template", "ppg", lambda x: x[::-1]),
        ("amplitude_range", "ecg", lambda x: 1.4 * x),
    ],
)
def test_only_the_spoilt_window_is_rejected(rule, channel, spoil):
    waves = signals()
    window = waves[channel][9 * WINDOW : 10 * WINDOW]
    window[:] = spoil(window.copy())
    assert rejected(rule, waves) == [9]


def test_a_minute_that_starts_badly_keeps_the_last_template():
    waves = signals()
    # Half of the second minute's first 30 s is turned back to front, so it has no shape of its own.
    waves["ppg"][12 * WINDOW : 15 * WINDOW] = waves["ppg"][12 * WINDOW : 15 * WINDOW][::-1].copy()
    assert rejected("template", waves) == [12, 13, 14]


def test_the_published_limits_discard_hypotension_and_the_abnormality_index_does_not():
    waves = signals(Person(sbp=75, dbp=42))
    assert len(rejected("pressure_limits", waves)) == len(STARTS)
    assert rejected("beat_abnormality", waves) == []


def test_five_equal_samples_pass_and_six_do_not():
    rows = np.array([[0, 1, 1, 1, 1, 1, 2, 3], [0, 1, 1, 1, 1, 1, 1, 3]], float)
    assert equal_samples(rows, 125.0).tolist() == [False, True]


def test_steps_count_within_a_row_and_not_across_rows():
    sbp = np.array([120.0, 140, 161, 161, 100])
    length_s = np.array([0.8, 0.8, 0.8, 1.5, 0.8])
    beats = BeatPressures(2, np.array([0, 0, 0, 0, 1]), np.zeros(5), length_s, sbp, np.full(5, 70), sbp - 25)
    assert abnormal_beats(beats).tolist() == [False, False, True, True, False]


def test_an_unknown_rule_lists_the_known():
    with pytest.raises(InputError, match="skewness, template"):
        rejected("kurtosis", signals())
