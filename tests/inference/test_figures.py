"""Episodes, day and night, and reference scores, on tables whose answers can be worked out by hand."""

from datetime import datetime, time

import numpy as np
import pandas as pd
import pytest

from bp_unet.inference.cuff import Reading
from bp_unet.predict.episodes import Rules, by_minute, day_and_night, find_episodes
from bp_unet.predict.spot_checks import score_reference


def table_of(sbp):
    """Ten seconds a minute; NaN is a refused minute."""
    sbp = np.asarray(sbp, float)
    start_s = 60.0 * np.arange(len(sbp))
    pressures = {"sbp": sbp, "dbp": sbp / 2, "map": 0.75 * sbp, "p_low": np.nan}
    return pd.DataFrame(
        {"start_s": start_s, "end_s": start_s + 10, **pressures, "ok": sbp > 0, "calibration_age_s": np.nan}
    )


def test_episodes_must_last_and_may_bridge_only_short_pauses():
    nan = np.nan
    sbp = [120, *[80] * 4, 120, 80, 80, nan, nan, 76, 120, *[170] * 3, nan, nan, nan, *[190] * 5]
    minutes = by_minute(table_of(sbp))
    assert find_episodes(minutes, Rules()) == [
        {"kind": "low", "start_s": 360, "end_s": 660, "extreme": 57},
        {"kind": "high", "start_s": 1080, "end_s": 1380, "extreme": 190},
    ]
    stricter = Rules(low_map=50, high_sbp=165, sustained_minutes=3)
    assert [episode["start_s"] for episode in find_episodes(minutes, stricter)] == [720, 1080]


def test_day_night_dip_and_surge():
    # From noon: 10 h of day, a night of 8 h with one low hour, a high morning of 2 h, then 4 h of day.
    minutes = by_minute(table_of(np.repeat([130, 110, 94, 110, 146, 130], [600, 180, 60, 240, 120, 240])))
    found = day_and_night(minutes, datetime(2024, 3, 1, 12), Rules())
    assert (found["day"]["sbp"], found["night"]["sbp"], found["night"]["minutes"]) == (132, 108, 480)
    assert found["dip_percent"]["sbp"] == 18.2
    assert found["morning_surge_mmhg"] == 146 - 94
    assert day_and_night(minutes, datetime(2024, 3, 1, 23), Rules(night=(time(9), time(17)))) == found


def test_a_recording_with_no_night_has_no_dip():
    found = day_and_night(by_minute(table_of([120] * 200)), datetime(2024, 3, 1, 19), Rules())
    assert found["day"]["minutes"] == 180
    assert (found["night"], found["dip_percent"], found["morning_surge_mmhg"]) == (None, None, None)


def test_reference_readings_are_scored_beside_the_last_one_held():
    table = table_of([120] * 10 + [130] * 10 + [np.nan] * 10)
    cuff = [Reading(5, 110, 60)]
    reference = [
        Reading(time_s, sbp, 70) for time_s, sbp in [(5, 110), (300, 124), (935, 128), (1500, 99), (9e3, 99)]
    ]
    scores = score_reference(table, reference, cuff, {})
    assert [bool(row["not_scored"]) for row in scores["readings"]] == [True, False, False, True, True]
    assert scores["errors"]["sbp"] == pytest.approx(
        {"me": -1, "sd": 4.24, "mae": 3, "naive_mae": 16, "mae_ratio": 0.19}
    )


def test_without_a_cuff_the_naive_answer_is_the_training_median():
    scores = score_reference(table_of([120] * 5), [Reading(60, 130, 70)], [], {"sbp": 125})
    assert scores["errors"]["sbp"] == {"me": -10, "sd": None, "mae": 10, "naive_mae": 5, "mae_ratio": 2}


def test_low_episodes_follow_p_low_unless_another_threshold_is_asked_for():
    table = table_of([100] * 12).assign(p_low=[0.05] * 3 + [0.6] * 6 + [0.05] * 3)  # MAP is 75 throughout
    minutes = by_minute(table)
    assert find_episodes(minutes, Rules()) == [{"kind": "low", "start_s": 180, "end_s": 540, "extreme": 75}]
    assert find_episodes(minutes, Rules(low_probability=0.7)) == []
    assert find_episodes(minutes, Rules(low_map=70)) == []
