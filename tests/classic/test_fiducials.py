import numpy as np
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

from bp_unet.classic import beat_table as beat_table_module
from bp_unet.classic.beat_table import BASELINES, BeatMethod, beat_columns, beat_table
from bp_unet.classic.fiducials.complexes import DETECTORS
from bp_unet.classic.fiducials.ecg_points import find_ecg_points
from bp_unet.classic.fiducials.pairing import nearest, pair_beats
from data_prep.simulate import Person, simulate_record

FS = 125.0


def measured(record):
    """The table away from the record's ends, and each row's index among the true beats."""
    table = beat_table(record.ppg, record.ecg, record.fs)
    table = table[table.foot_at_s.between(3, len(record.ppg) / record.fs - 4)]
    return table, nearest(record.beats.ppg_steepest_s, table.steepest_at_s.to_numpy())


@pytest.mark.parametrize("heart_rate_bpm", [38, 72, 150])
def test_every_beat_is_found_once_with_its_points(heart_rate_bpm):
    record = simulate_record(0, 40, person=Person(heart_rate_bpm=heart_rate_bpm))
    table, own = measured(record)
    assert set(np.diff(own)) == {1}
    for column, truth, tolerance_s in [
        ("foot", "ppg_foot", 0.02),
        ("steepest", "ppg_steepest", 0.003),
        ("peak", "ppg_peak", 0.016),
        ("r", "r", 0.002),
        ("q", "q", 0.006),
        ("s", "s", 0.006),
    ]:
        expected = getattr(record.beats, f"{truth}_s")[own]
        np.testing.assert_allclose(table[f"{column}_at_s"], expected, atol=tolerance_s, err_msg=column)


def gaussian_pulses(time_s):
    waves = [(0.2, 0.055, 1.0), (0.33, 0.05, 0.62), (0.58, 0.07, 0.4)]
    phase_s = time_s % 1
    pulses = sum(h * np.exp(-0.5 * ((phase_s - at) / width) ** 2) for at, width, h in waves)
    return pulses + 0.1 * np.sin(2 * np.pi * (phase_s - 0.25))


def test_the_notch_and_the_a_to_e_waves_match_the_formula_of_the_pulse():
    fine_s = np.arange(0, 1, 1e-4)
    wave = gaussian_pulses(fine_s)
    slope = np.gradient(wave, fine_s)
    curvature = np.gradient(slope, fine_s)

    def top(x, first_s, last_s):
        return np.where((fine_s > first_s) & (fine_s < last_s), x, -np.inf).argmax()

    truth = {
        "a": top(curvature, 0.05, 0.15),
        "b": top(-curvature, 0.15, 0.25),
        "c": top(curvature, 0.22, 0.32),
        "d": top(-curvature, 0.3, 0.38),
        "e": top(curvature, 0.38, 0.52),
        "notch": top(-wave, 0.4, 0.55),
        "inflection": top(slope, 0.45, 0.6),
        "diastolic_peak": top(wave, 0.5, 0.7),
    }
    beat = beat_table(gaussian_pulses(np.arange(1500) / FS), None, FS).iloc[5]
    for name, at in truth.items():
        assert beat[f"{name}_at_s"] % 1 == pytest.approx(fine_s[at], abs=0.008), name
    for name in "bcde":  # the 10 Hz low-pass takes up to an eighth off waves as sharp as these
        ratio = curvature[truth[name]] / curvature[truth["a"]]
        assert beat[f"{name}_over_a"] == pytest.approx(ratio, rel=0.15), name
    floor = wave[:1000].min()
    index = (wave[truth["diastolic_peak"]] - floor) / (wave.max() - floor)
    assert beat.augmentation_index == pytest.approx(index, abs=0.02)
    assert beat.area_1 + beat.area_2 + beat.area_3 + beat.area_4 == pytest.approx(beat.mean_level, abs=1e-3)


def test_the_features_of_a_sine_are_those_worked_by_hand():
    beat = beat_table(3 + np.sin(2 * np.pi * np.arange(2500) / FS), None, FS).iloc[8]
    by_hand = {
        "hr": 60,
        "ppg_height": 2,
        "systolic_s": 0.5,
        "mean_level": 0.5,
        "area_2": 1 / 8 + 1 / (4 * np.pi),
        "slope_height": np.pi,
        "slope_width_s": 1 / 3,
        "a_height": 2 * np.pi**2,
        "intensity_ratio": 2,
    }
    assert beat[list(by_hand)].to_dict() == pytest.approx(by_hand, rel=0.025)


def test_a_beat_without_a_notch_has_missing_values():
    needs_notch = ["notch_at_s", "inflection_at_s", "augmentation_index", "peak_to_inflection_s", "area_3"]
    smooth, _ = measured(simulate_record(1, 40, person=Person(dicrotic=0)))
    notched, _ = measured(simulate_record(1, 40, person=Person()))
    assert len(smooth) == len(notched) > 30
    assert smooth[needs_notch].isna().all(axis=None)
    assert smooth[["systolic_s", "b_over_a", "pat_peak_s"]].notna().all(axis=None)
    assert notched[needs_notch].notna().all(axis=None)


@pytest.mark.parametrize("lag_s", [-0.45, 0.0, 0.3, 0.95, 1.5])
def test_arrival_time_is_from_the_beats_own_r_peak_however_far_ppg_trails(lag_s):
    record = simulate_record(2, 40, lag_s=lag_s, person=Person(heart_rate_bpm=95))
    table, own = measured(record)
    truth_s = (record.beats.ppg_steepest_s - record.beats.r_s)[own]
    np.testing.assert_allclose(table.pat_half_height_s, truth_s, atol=0.004)
    np.testing.assert_allclose(table.pat_matched_filter_s, truth_s, atol=0.005)
    np.testing.assert_allclose(table.pat_slope_sum_s, truth_s + 0.108 / 2, atol=0.005)
    window = beat_columns(record.ppg[:1024], record.ecg[:1024], FS, BeatMethod())
    assert np.nanmedian(window["pat_steepest_s"]) == pytest.approx(np.median(truth_s), abs=0.02)


def test_pairing_survives_an_irregular_rhythm_and_leaves_a_missed_beat_unpaired():
    r_s = np.cumsum(np.random.default_rng(0).uniform(0.4, 1.1, 40))
    own = pair_beats(np.delete(r_s, 20), r_s + 1.3)
    np.testing.assert_array_equal(own, [*range(20), np.nan, *range(20, 39)])


def test_a_paced_heart_gets_the_usual_delay_and_another_heart_none():
    r_s = 0.8 * np.arange(40)
    np.testing.assert_array_equal(pair_beats(r_s, r_s + 0.5), np.arange(40))
    other_s = np.cumsum(np.random.default_rng(0).uniform(0.5, 0.7, 50))
    assert np.isnan(pair_beats(r_s, other_s)).all()


@pytest.mark.parametrize("detector", DETECTORS)
def test_r_peaks_in_an_inverted_lead_with_a_gap_a_spike_and_a_drop_in_gain(detector):
    record = simulate_record(3, 60, person=Person())
    ecg = -record.ecg
    ecg[1000:1250] = np.nan
    ecg[2500] = 50
    ecg[5000:] /= 5
    found_s = find_ecg_points(ecg, FS, detector).r_s
    truth_s = record.beats.r_s[(np.abs(record.beats.r_s[:, None] - [0, 9, 20, 40]) > 2).all(axis=1)]
    np.testing.assert_allclose(found_s[nearest(found_s, truth_s)], truth_s, atol=0.002)
    assert not ((found_s > 8) & (found_s < 10)).any()
    assert len(found_s) <= len(record.beats.r_s) + 1


def test_blocks_neither_lose_nor_double_a_beat(monkeypatch):
    record = simulate_record(4, 100)
    whole = beat_table(record.ppg, record.ecg, FS, start_s=7)
    monkeypatch.setattr(beat_table_module, "BLOCK_S", 13.0)
    in_blocks = beat_table(record.ppg, record.ecg, FS, start_s=7)
    np.testing.assert_allclose(in_blocks[["peak_at_s", "r_at_s"]], whole[["peak_at_s", "r_at_s"]], atol=0.002)


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    samples=st.integers(0, 1200),
    seed=st.integers(0, 99),
    kind=st.sampled_from(["noise", "walk", "steps", "flat"]),
    baseline=st.sampled_from(list(BASELINES)),
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.slow
def test_any_signal_gives_ordered_points_and_no_infinity(samples, seed, kind, baseline):
    noise = np.random.default_rng(seed).normal(size=samples)
    x = {"noise": noise, "walk": noise.cumsum(), "steps": (noise.cumsum() // 8), "flat": 0 * noise + 0.1}[
        kind
    ]
    table = beat_table(x, x, FS, BeatMethod(baseline, ("skewness", "template", "amplitude_range")))
    assert not np.isinf(table.drop(columns="reason").to_numpy(float)).any()
    assert (np.diff(table[["foot_at_s", "steepest_at_s", "peak_at_s", "end_at_s"]], axis=1) >= 0).all()
    assert kind != "flat" or table.empty


def test_real_pulses_and_r_peaks_agree_with_the_arterial_line(real_data):
    from data_prep.signals.pressure import window_pressures

    path = real_data / "formats" / "mimic3-segments" / "3000714_0003"
    ppg, ecg, abp = wfdb.rdrecord(str(path), 2000, channel_names=["PLETH", "II", "ABP"]).p_signal.T
    table = beat_table(ppg, ecg, FS)
    hr = window_pressures(abp, FS)[0, 3]
    assert len(table) == pytest.approx(hr * len(abp) / FS / 60, abs=3)
    assert 60 / table.rr_s.mean() == pytest.approx(hr, rel=0.01)
    assert table.pat_steepest_s.notna().mean() > 0.95
    assert table.pat_steepest_s.std() < 0.02
