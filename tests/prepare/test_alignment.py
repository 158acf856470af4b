"""The lag against the simulator's own, and what shifting does to the wave."""

import numpy as np
import pytest

from data_prep.signals.pressure import window_pressures
from data_prep.simulate import Person, simulate_record


def lag_errors(windows, true_lag_s):
    kept = windows[windows["reason"] == b""]
    return np.abs(kept["lag_s"] - true_lag_s[np.rint(kept["start_s"] * 125).astype(int) + 512]) * 125


@pytest.mark.parametrize("rate_bpm", [50, 80, 140])
@pytest.mark.parametrize(("lag_s", "drift_s"), [(-0.5, 0.2), (0.1, -0.3), (0.95, 0), (1.5, -0.4)])
def test_the_lag_is_tracked_within_two_samples(cut, rate_bpm, lag_s, drift_s):
    record = simulate_record(rate_bpm, 180, 125, lag_s, drift_s, person=Person(heart_rate_bpm=rate_bpm))
    errors = lag_errors(cut(record.ppg, record.abp)[0], record.lag_s)
    assert len(errors) == 21 and errors.max() <= 2


@pytest.mark.parametrize("fs", [50, 125, 500])
def test_artefacts_and_other_rates_do_not_slip_a_beat(cut, fs):
    record = simulate_record(4, 400, fs, 1.1, 0.2, artefacts=1)
    errors = lag_errors(cut(record.ppg, record.abp, fs)[0], np.linspace(1.1, 1.3, 400 * 125))
    assert len(errors) > 30 and np.mean(errors <= 2) >= 0.95 and errors.max() < 8


def test_a_drifting_lag_leaves_no_seam_and_the_ppg_untouched(cut):
    record = simulate_record(5, 200, lag_s=0.2, lag_drift_s=0.5, noise=0)
    windows, signals = cut(record.ppg, record.abp)
    assert windows["joined"][1:].all()
    first = round(windows["start_s"][0] * 125)
    np.testing.assert_array_equal(signals["ppg"], record.ppg[first : first + len(signals["ppg"])])
    assert np.isin(signals["abp"], record.abp).all()
    assert np.abs(np.diff(signals["abp"], 2)).max() <= np.abs(np.diff(record.abp, 2)).max() + 0.01


def test_a_jump_in_the_lag_ends_the_stretch_and_costs_no_window(cut):
    record, middle = simulate_record(6, 200, lag_s=0.2), 12_000
    ppg = np.r_[record.ppg[:middle], record.ppg[middle - 50 : -50]]
    windows, _ = cut(ppg, record.abp)
    assert len(windows) == 24
    assert lag_errors(windows, np.where(np.arange(len(ppg)) < middle, 0.2, 0.6)).max() <= 2
    assert not windows["joined"][windows["start_s"] * 125 > middle][0]


def shift_of(stored_abp, measured_abp, start):
    """By how many samples the stored wave, which begins at `start`, is later than the measured one."""
    shifts = np.arange(-100, 220)
    at = np.clip(start + np.arange(len(stored_abp)) - shifts[:, None], 0, len(measured_abp) - 1)
    return shifts[np.abs(measured_abp[at] - stored_abp).mean(axis=1).argmin()]


def stored_shifts(windows, signals, measured_abp):
    """The middle of each kept window, and the shift that its stored ABP has there."""
    kept = windows[windows["reason"] == b""]
    middles = np.rint(kept["start_s"] * 125).astype(int) + 512
    shifts = [
        shift_of(signals["abp"][position + 384 : position + 640], measured_abp, middle - 128)
        for position, middle in zip(kept["position"], middles, strict=True)
    ]
    return middles, np.array(shifts)


@pytest.mark.parametrize(("lag_s", "drift_s"), [(-0.4, 0), (0.2, 0.4), (0.95, -0.3)])
def test_the_stored_abp_is_shifted_by_the_true_lag(cut, lag_s, drift_s):
    record = simulate_record(11, 120, 125, lag_s, drift_s)
    middles, shifts = stored_shifts(*cut(record.ppg, record.abp), record.abp)
    assert len(shifts) == 14
    np.testing.assert_allclose(shifts, record.lag_s[middles] * 125, atol=2)


@pytest.mark.parametrize(("jump", "at"), [(50, 12_000), (50, 11_450), (-30, 12_000), (-30, 11_450)])
def test_the_stored_abp_follows_a_jump_of_the_lag(cut, jump, at):
    record = simulate_record(6, 200, lag_s=0.4)
    ppg = np.r_[record.ppg[:at], np.roll(record.ppg, jump)[at:]]
    windows, signals = cut(ppg, record.abp)
    middles, shifts = stored_shifts(windows, signals, record.abp)
    assert (np.abs(middles - at) < 512).sum() == 1  # the window that holds the jump is among them
    np.testing.assert_allclose(shifts, np.where(middles < at, 50, 50 + jump), atol=2)


def test_the_labels_are_those_of_the_shifted_abp(cut):
    record = simulate_record(12, 120, lag_s=1.2)
    abp = record.abp + np.linspace(0, 60, len(record.abp), dtype="f4")  # 1.2 s of this is 0.6 mmHg
    windows, _ = cut(record.ppg, abp)
    measured = np.rint((windows["start_s"] - 1.2) * 125).astype(int).clip(0)[:, None] + np.arange(1024)
    assert np.median(np.abs(windows["map"] - window_pressures(abp[measured], 125)[:, 2])) < 0.05


def test_no_abp_is_made_up_beside_a_gap(cut):
    record = simulate_record(13, 120, lag_s=1.0)
    abp = np.where(np.arange(15_000) // 500 == 14, np.nan, record.abp)
    windows, signals = cut(record.ppg, abp)
    starts = windows["start_s"][windows["reason"] == b""]
    assert np.isfinite(signals["abp"]).all()
    np.testing.assert_allclose([starts[0], starts[starts > 56][0]], [1, 61], atol=0.02)


def test_no_window_is_rejected_for_disagreeing_with_the_reference(cut):
    windows, _ = cut(simulate_record(7, 100).ppg, simulate_record(8, 100).abp)
    assert len(windows) >= 11 and (windows["reason"] == b"").all()


def test_the_other_modes(cut):
    record = simulate_record(9, 60, lag_s=0.2)
    _, signals = cut(record.ppg, record.abp, align="none")
    np.testing.assert_array_equal(signals["abp"], record.abp[: 7 * 1024])

    windows, signals = cut(np.roll(record.abp, 30) / 50, record.abp, align="window")
    np.testing.assert_allclose(windows["lag_s"], 30 / 125)
    np.testing.assert_allclose(signals["ppg"] * 50, signals["abp"], rtol=1e-6)


def test_how_a_file_is_divided_leaves_no_trace(cut):
    record = simulate_record(10, 60, 250)
    whole, divided = cut(record.ppg, record.abp, 250), cut(record.ppg, record.abp, 250, block=777)
    assert whole[0].tobytes() == divided[0].tobytes()
    np.testing.assert_array_equal(whole[1]["abp"], divided[1]["abp"])
