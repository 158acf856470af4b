"""The cuff protocol and its two baselines."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from bp_unet.evaluation.baselines.cuff_without_ppg import cuff_without_ppg
from bp_unet.scoring.cuff_schedule import draw_schedule, schedule_of


@pytest.mark.slow
def test_the_held_reading_by_a_plain_loop(run, add_model, ward):
    add_model("a")
    result = run("a", "--cuff-every", "1")
    expected, readings = [], 0
    for _, record in (
        ward.windows("test").query("reason == ''").groupby("identity", observed=True, sort=False)
    ):
        last = None
        for window in record.itertuples():
            if last is None or window.start_s >= last.start_s + 60:
                last, readings = window, readings + 1
            else:
                expected.append((window.start_s, last.sbp, window.sbp, window.start_s - last.start_s))
    held = result.rows.query("model == 'held_reading'")[["start_s", "sbp", "sbp_ref", "calibration_age_s"]]
    assert held.to_numpy() == approx(np.array(expected), abs=1e-3)
    assert list(result.models) == ["a", "cuff_without_ppg", "held_reading"]
    assert result.models["a"]["coverage"]["left_out"]["cuff reading"] == readings
    # A constant plus an offset is the held reading.
    assert result.models["a"]["sbp"]["mae_ratio"] == approx(1, abs=1e-3)

    noisy = run("a", "--cuff-every", "1", "--cuff-noise", "10")
    assert noisy.rows.sbp_ref.equals(result.rows.sbp_ref)
    assert noisy.models["held_reading"]["sbp"]["mae"] > result.models["held_reading"]["sbp"]["mae"] + 2
    assert noisy.models["a"]["sbp"]["mae_ratio"] == approx(1, abs=1e-3)


@pytest.mark.slow
def test_a_window_that_overlaps_a_reading_is_not_scored(run, add_model, prepared, ward_source):
    overlapping = prepared(ward_source, "window_step=512")
    add_model("a")
    result = run("a", "--cuff-every", "1", data=overlapping)
    assert result.rows.calibration_age_s.min() == approx(1024 / 125)


@pytest.mark.slow
def test_a_calibrated_model_is_told_nothing_of_the_window_it_answers(run, add_model):
    add_model("parrot", sbp=None, kind="calibrated", readings=1)
    sbp = run("parrot", "--cuff-every", "1").rows.groupby("model").sbp.agg(list)
    assert sbp["parrot"] == approx(sbp["held_reading"], abs=0.01)


@pytest.mark.slow
def test_a_cuff_that_gives_no_map(run, add_model):
    add_model("a")
    held = run("a", "--cuff-every", "1", "--cuff-without-map").rows.query("model == 'held_reading'")
    assert held["map"].tolist() == approx(((held.sbp + 2 * held.dbp) / 3).tolist(), abs=2e-3)


def windows_of(names, sbp):
    """`sbp` is [subjects, windows], a minute apart."""
    frame = pd.DataFrame({"identity": np.repeat(names, sbp.shape[1]), "record": "r", "sbp": sbp.ravel()})
    start_s = np.tile(60.0 * np.arange(sbp.shape[1]), len(names))
    return frame.assign(start_s=start_s, dbp=frame.sbp / 2, map=frame.sbp * 0.7, stretch=0, offset=0)


def test_history_never_looks_ahead_or_into_another_record():
    windows = windows_of(["a", "b"], np.arange(100.0, 180, 10).reshape(2, 4))
    history = schedule_of(windows, windows.loc[[1, 2, 6]], 8)
    assert history.age_s.tolist() == approx([np.nan, 0, 0, 60, np.nan, np.nan, 0, 60], nan_ok=True)
    assert history.recent(3)[[1, 3, 7], :, 0].tolist() == [[110, 110, 110], [120, 110, 110], [160, 160, 160]]
    assert history.mean_so_far()[[1, 3, 7], 0].tolist() == [110, 115, 160]


def estimate_without_ppg(scored, train):
    def draw(windows, seed):
        return draw_schedule(windows, 600, 8, 0, seed)

    history = draw(scored, 0)
    rows = np.flatnonzero(history.age_s > 0)
    return (
        scored.iloc[rows],
        history.held[rows, 0],
        cuff_without_ppg(history, train, draw, 600).pressures[:, 0],
    )


def scattered_about_own_means():
    rng = np.random.default_rng(0)
    return windows_of(
        [f"p{n:02}" for n in range(24)], rng.normal(120, 15, (24, 1)) + rng.normal(0, 8, (24, 200))
    )


def test_without_ppg_nears_the_best_possible():
    windows = scattered_about_own_means()
    scored, held, fitted = estimate_without_ppg(windows[2400:], windows[:2400])
    # Knowing each subject's mean exactly would give 1 / sqrt(2).
    assert 0.69 < np.abs(fitted - scored.sbp).mean() / np.abs(held - scored.sbp).mean() < 0.82


@pytest.mark.slow
def test_without_ppg_never_learns_from_the_subject_it_answers_for():
    windows = scattered_about_own_means()
    changed = windows.copy()
    changed.loc[(changed.identity == "p00") & (changed.start_s % 600 > 0), "sbp"] += 50
    scored, _, before = estimate_without_ppg(windows, windows[:0])
    _, _, after = estimate_without_ppg(changed, changed[:0])
    own = (scored.identity == "p00").to_numpy()
    assert after[own] == approx(before[own]) and after[~own] != approx(before[~own])
