import json

import numpy as np
import pandas as pd
import pytest

from bp_unet.classic.arrival import ArrivalEstimator
from bp_unet.classic.correlations import arrival_correlations
from bp_unet.classic.inputs import input_names, whole_beat_vector
from bp_unet.classic.store import load_classic
from bp_unet.cli.main import main
from bp_unet.model_info import ModelInfo
from data_prep.dataset.reader import Dataset
from data_prep.errors import InputError
from data_prep.simulate import Person, simulate_record, write_segment


def windows_of(record):
    """PPG and ECG as [windows, 1024], and each window's true SBP and DBP."""
    count = len(record.ppg) // 1024
    own = record.beats.abp_peak_s * record.fs // 1024
    truth = [[record.beats.sbp[own == n].mean(), record.beats.dbp[own == n].mean()] for n in range(count)]
    return *(x[: count * 1024].reshape(count, 1024) for x in (record.ppg, record.ecg)), np.array(truth)


@pytest.mark.parametrize(
    "name",
    [
        *("forest10", "forest24", "forest35", "forest_ppg"),
        *("beat_tree", "beat_svr", "beat_adaboost", "beat_forest", "nine_tanh", "nine_svr"),
    ],
)
@pytest.mark.slow
def test_each_method_tells_new_low_pressure_from_high_and_is_silent_without_beats(fit, name):
    # The shipped regularisation is for thousands of windows.
    settings = {"leaf": 3} if "tree" in name or "forest" in name else {"penalty": 1} if "svr" in name else {}
    estimator = load_classic(fit(name, max_windows=70, **settings))
    sbp = []
    for person in (Person(95, 54), Person(170, 97)):
        ppg, ecg, _ = windows_of(simulate_record(9, 25, lag_s=0.4, person=person, drift_mmhg=1))
        ppg[0] = 1.0
        pressures = estimator.pressures(ppg, ecg)
        assert np.isnan(pressures[0]).all()
        np.testing.assert_allclose(estimator.pressures(ppg[2:3], ecg[2:3]), pressures[2:3], rtol=1e-6)
        assert np.isnan(estimator.pressures(ppg[1:2], None)).all() == ("ecg" in estimator.info.channels)
        sbp.append(pressures[1:, 0].mean())
    assert sbp[1] - sbp[0] > 15


@pytest.mark.parametrize(("features", "ecg", "count"), [(10, True, 10), (24, True, 24), (35, False, 32)])
def test_the_feature_sets_have_their_sizes(features, ecg, count):
    assert len(set(input_names({"method": "pulse_features", "features": features, "ecg": ecg}))) == count


def test_the_whole_beat_vector_is_one_period_and_then_zeros():
    vector = whole_beat_vector(5 + 3 * np.cos(2 * np.pi * np.arange(1875) / 125), 125.0)[0]
    time_s = np.arange(625) * 4 / 625
    np.testing.assert_allclose(vector, np.where(time_s <= 1, np.cos(np.pi * time_s) ** 2, 0), atol=0.002)


@pytest.mark.slow
def test_extreme_labels_widen_the_pulse_pressure(fit):
    ppg, _, _ = windows_of(simulate_record(9, 42, person=Person()))
    beats, extremes = (
        load_classic(fit("beat_svr", labels=labels)).pressures(ppg, None).mean(axis=0)
        for labels in ("beats", "extremes")
    )
    assert extremes[0] > beats[0] + 0.5 and extremes[1] < beats[1] - 0.5


def test_the_caps_bound_what_is_read_and_what_the_svr_is_given(fit):
    estimator = load_classic(fit("nine_svr", max_windows=20, max_rows=50))
    assert (estimator.info.training["windows"], estimator.info.training["rows"]) == (20, 50)
    assert len(estimator.regressors[0].vectors) <= 50


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("forest35", {"features": 12}, "model.features is 12; it must be one of 10, 24, 35"),
        ("forest35", {"tress": 5}, "unknown setting model.tress"),
        ("pat_log", {"point": "foot"}, "half_height, slope_sum, matched_filter"),
        ("beat_svr", {"person": ["age"]}, "takes no model.person. The feature forests do"),
        ("forest_ppg", {"person": ["age"]}, "knows of no training subject"),
        ("beat_svr", {"max_windows": 3}, "3 examples"),
    ],
)
def test_bad_settings_are_named(fit, name, settings, message):
    with pytest.raises(InputError, match=message):
        fit(name, **settings)


@pytest.mark.slow
def test_a_data_set_without_ecg_is_refused_only_by_the_methods_that_need_it(fit, tmp_path):
    for number in range(6):
        record = simulate_record(number, 50)
        (folder := tmp_path / "source" / f"s{number}").mkdir(parents=True)
        write_segment(folder, "a", {"PLETH": record.ppg, "ABP": record.abp})
    assert main(["prepare", str(tmp_path / "source"), "--out", str(tmp_path / "data"), "--workers", "1"]) == 0
    for name in ("forest10", "nine_svr", "pat_linear"):
        with pytest.raises(InputError, match=r"needs ECG.*forest_ppg"):
            fit(name, tmp_path / "data")
    assert load_classic(fit("forest_ppg", tmp_path / "data")).info.channels == ["ppg"]
    assert (
        arrival_correlations(Dataset(tmp_path / "data"), Dataset(tmp_path / "data").windows()).subjects == 0
    ).all()


@pytest.mark.parametrize(
    ("law", "formula"), [("log", np.log), ("linear", np.array), ("inverse", np.reciprocal)]
)
def test_each_law_recovers_its_own_curve_despite_a_slipped_beat(law, formula):
    estimator = ArrivalEstimator(ModelInfo("pat"), {"law": law})
    pat_s, new_s = np.array([0.2, 0.24, 0.27, 0.3]), np.array([0.18, 0.33, np.nan, 1.05])

    def truth(x):
        return np.outer(formula(x), [-40, -20, -30]) + np.array([100, 60, 70])

    readings_s, readings = np.r_[pat_s, 1.0, np.nan], truth(np.r_[pat_s, 0.2, 0.2])
    expected = truth(np.array([0.18, 0.33, np.nan, np.nan]))
    np.testing.assert_allclose(estimator.from_readings(new_s, readings_s, readings), expected)
    assert np.isnan(estimator.from_readings(new_s, pat_s[:2], readings[:2])).all()


@pytest.mark.parametrize("point", ["half_height", "slope_sum", "matched_filter"])
@pytest.mark.slow
def test_arrival_time_beats_the_earlier_mean_when_ppg_trails_by_over_a_beat(fit, point):
    estimator = load_classic(fit("pat_log", point=point))
    ppg, ecg, truth = windows_of(simulate_record(5, 330, lag_s=1.1))
    measures = estimator.measure(ppg, ecg)
    estimates = estimator.from_readings(measures[20:], measures[:20], truth[:20, [0, 1, 1]])
    naive = np.abs(truth[20:, 0] - truth[:20, 0].mean()).mean()
    assert np.abs(estimates[:, 0] - truth[20:, 0]).mean() < 0.3 * naive


@pytest.mark.slow
def test_the_correlations_find_the_simulated_link(sim_dataset):
    dataset = Dataset(sim_dataset)
    table = arrival_correlations(dataset, dataset.windows("val")).set_index(["pressure", "point"])
    assert len(table) == 12
    assert (table.loc["sbp", "median_r"] < -0.7).all()
    assert (table.subjects == (dataset.subjects.split == "val").sum()).all()


@pytest.mark.slow
def test_train_evaluate_and_predict_take_classic_models(sim_dataset, tmp_path):
    runs = {"forest10": ["model.trees=10", "model.max_windows=80"], "pat_linear": []}
    for name, settings in runs.items():
        assert (
            main(["train", f"data.path={sim_dataset}", f"model={name}", f"out={tmp_path / name}", *settings])
            == 0
        )
    shares = load_classic(tmp_path / "forest10" / "model.skops").info.training["importances"]["sbp"]
    assert len(shares) == 10 and sum(shares.values()) == pytest.approx(1, abs=0.01)

    folders = [str(tmp_path / name) for name in runs]
    assert main(["evaluate", *folders, "--data", str(sim_dataset), "--out", str(tmp_path / "report")]) == 0
    models = json.loads((tmp_path / "report" / "metrics.json").read_text())["models"]
    assert sum(name.startswith(("forest10", "pat_linear")) for name in models) == 2

    record = simulate_record(11, 40, person=Person())
    header = write_segment(tmp_path, "new", {"PLETH": record.ppg, "II": record.ecg})
    assert main(["predict", str(header), "--model", folders[0], "--out", str(tmp_path / "out")]) == 0
    table = pd.read_csv(tmp_path / "out" / "pressure.csv")
    assert table.ok.all()
    assert table.sbp.mean() == pytest.approx(record.beats.sbp.mean(), abs=25)
