import numpy as np
import pytest

from bp_unet import InputError
from bp_unet.inference.predictor import Predictor
from bp_unet.model_info import ModelInfo
from data_prep.simulate import simulate_record


def within(result, row):
    return result.abp[round(row.start_s * result.fs) : round(row.end_s * result.fs)]


@pytest.mark.parametrize("fs", [25, 50.0, 64, 124.945, 125, 135.37, 500, 2000])
def test_the_wave_is_on_the_clock_of_the_ppg_at_any_rate(stretcher, pulse, fs):
    ppg = pulse(100, fs)
    result = stretcher().predict(ppg, fs)
    assert result.fs == fs
    np.testing.assert_allclose(result.abp, 80 + 40 * ppg, atol=0.6)
    assert result.table.ok.all()
    np.testing.assert_allclose(result.table[["sbp", "dbp", "map", "hr"]] - [120, 80, 100, 75], 0, atol=0.5)


@pytest.mark.parametrize("window", [256, 1024, 2048])
@pytest.mark.parametrize("seconds", [2, 2.1, 3, 4, 5.5, 8.192, 10, 11.7, 16, 41.3])
def test_any_length_is_covered_whole_by_any_window(stretcher, pulse, seconds, window):
    ppg = pulse(seconds, 64)
    result = stretcher(window_samples=window).predict(ppg, 64)
    np.testing.assert_allclose(result.abp, 80 + 40 * ppg, atol=0.5)
    edges = [0, *result.table.end_s]
    assert result.table.start_s.tolist() == edges[:-1]
    assert edges[-1] == pytest.approx(len(ppg) / 64, abs=1e-3)
    assert result.table.ok.all()


def test_windows_that_disagree_join_without_a_step(stretcher, pulse):
    network = stretcher().backend

    class Jumpy:
        info = network.info

        def __call__(self, inputs):
            return network(inputs) + np.random.default_rng(0).uniform(-20, 20, (len(inputs["ppg"]), 1, 1))

    ppg = pulse(120, 125)
    level = Predictor(Jumpy()).predict(ppg, 125).abp - (80 + 40 * ppg)
    assert np.ptp(level) > 30
    assert np.abs(np.diff(level)).max() < 1.1


def test_gain_and_offset_do_not_matter(stretcher, pulse):
    ppg = pulse(30, 64)
    for raw in (1e-6 * ppg, 1e9 + ppg, (2**23 + 5000 * ppg).astype(np.int32), list(ppg), ppg[:, None]):
        np.testing.assert_allclose(stretcher().predict(raw, 64).abp, 80 + 40 * ppg, atol=0.5)


@pytest.mark.parametrize("fs", [25, 64, 125])
@pytest.mark.parametrize("fault", ["flat", "noise", "walk", "drift", "nan", "inf"])
def test_bad_stretches_get_a_reason_and_no_pressure(stretcher, fault, fs):
    ppg = simulate_record(1, 180, fs=fs).ppg.astype(float)
    noise = np.random.default_rng(0).normal(0, ppg.std(), 60 * fs)
    bad = {"flat": ppg[60 * fs], "noise": noise, "walk": noise.cumsum() / 5, "nan": np.nan, "inf": np.inf}
    bad["drift"] = np.linspace(0, 9, 60 * fs)
    ppg[60 * fs : 120 * fs] = bad[fault]
    result = stretcher().predict(ppg, fs)
    table = result.table
    inside = table[(table.start_s >= 60) & (table.end_s <= 120)]
    assert len(inside) >= 6
    assert inside.reason.str.startswith("ppg_").all()
    assert table[(table.end_s < 59) | (table.start_s > 121)].ok.all()
    assert table.loc[~table.ok, ["sbp", "dbp", "map", "hr", "sbp_low"]].isna().all(axis=None)
    for row in table.itertuples():
        assert (np.isfinite(within(result, row)) == row.ok).all()


def test_ten_seconds_a_minute_gives_one_estimate_a_burst(stretcher, pulse):
    ppg = pulse(300, 75)
    ppg[np.arange(len(ppg)) % (60 * 75) >= 10 * 75] = np.nan
    result = stretcher().predict(ppg, 75)
    good = result.table[result.table.ok]
    assert good[["start_s", "end_s"]].to_numpy().tolist() == [[t, t + 10] for t in range(0, 300, 60)]
    np.testing.assert_allclose(result.abp, 80 + 40 * ppg, atol=0.5)


@pytest.mark.parametrize(("gain", "shift"), [(1, 250), (1, -90), (0.05, 90), (np.nan, 0)])
def test_an_implausible_output_is_refused(stretcher, pulse, gain, shift):
    network = stretcher().backend

    class Broken:
        info = network.info

        def __call__(self, inputs):
            return gain * network(inputs) + shift

    result = Predictor(Broken()).predict(pulse(30, 125), 125)
    assert set(result.table.reason) == {"no_estimate" if np.isnan(gain) else "implausible"}
    assert np.isnan(result.abp).all()


def test_the_filter_of_the_training_data_is_applied(stretcher, pulse):
    ppg = pulse(30, 125) + 0.1 * np.sin(2 * np.pi * 30 * np.arange(3750) / 125)
    hum = [
        np.abs(np.fft.rfft(stretcher(ppg_filter=name).predict(ppg, 125).abp))[900] for name in ("none", "fft")
    ]
    assert hum[1] < hum[0] / 20


def test_a_model_that_needs_ecg_says_so_and_refuses_where_it_is_lost(stretcher):
    record, predictor = simulate_record(2, 60), stretcher(channels=["ppg", "ecg"])
    with pytest.raises(InputError, match="needs ECG"):
        predictor.predict(record.ppg, 125)
    record.ecg[2500:2600] = np.nan
    table = predictor.predict(record.ppg, 125, ecg=record.ecg).table
    assert table.reason.tolist() == ["", "", "ecg_missing", "", "", "", "", ""]


def test_a_classic_method_gives_pressures_and_no_wave(pulse):
    class Constant:
        info = ModelInfo("constant", kind="classic")

        def pressures(self, ppg, ecg):
            return np.tile([130.0, 70.0, 90.0], (len(ppg), 1))

    result = Predictor(Constant()).predict(pulse(40, 64), 64, cuff=[(20, 150, 60)])
    assert np.isnan(result.abp).all()
    rows = result.table[["sbp", "dbp", "map", "hr"]].to_numpy()
    np.testing.assert_allclose(rows[[0, -1]], [[130, 70, 90, 75], [150, 60, 90, 75]], atol=0.2)


def test_the_result_says_how_far_to_trust_it(stretcher, pulse):
    result = stretcher(simulated=True).predict(pulse(20, 125), 125)
    assert "simulated data" in result.notes[0]
    assert "off by 14 mmHg for SBP, 8 for DBP and 9 for MAP" in result.notes[1]
    assert result.table.simulated_model.all()
    leaky = " ".join(stretcher(provenance={"split_by": "window"}).predict(pulse(20, 125), 125).notes)
    assert "validated on the subjects that it trained on" in leaky
    assert "did not train on" not in leaky
    assert "raw light" in stretcher().predict(-pulse(20, 125), 125).notes[0]
    np.testing.assert_allclose(result.table.sbp_high - result.table.sbp_low, 60, atol=0.02)


@pytest.mark.parametrize(
    ("ppg", "fs", "message"),
    [
        ([], 125, "too short"),
        (np.ones(225), 125, "too short: 1.8 s"),
        (np.ones((2, 2000)), 125, "one channel"),
        (["a"] * 2000, 125, "real numbers"),
        (np.ones(2000, complex), 125, "real numbers"),
        *((np.ones(2000), fs, "sampling rate") for fs in (0, -5, 0.008, np.nan, None, "64")),
    ],
)
def test_bad_input_is_named(stretcher, ppg, fs, message):
    with pytest.raises(InputError, match=message):
        stretcher().predict(ppg, fs)
