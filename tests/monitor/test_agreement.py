"""The monitor in C gives the rows that Python gives."""

import inspect
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import bp_unet
from bp_unet.deploy.monitor.agreement import both_tables, check_monitor, compare, simulated_trials
from bp_unet.deploy.monitor.files import monitor_files
from bp_unet.deploy.monitor.replay import Trial, run_replay
from bp_unet.deploy.monitor.thresholds import MODULES, module_constants
from bp_unet.inference.updates import COLUMNS
from bp_unet.model_info import ModelInfo
from data_prep.errors import InputError
from data_prep.quality import ppg as ppg_rules
from data_prep.simulate import simulate_record


def assert_same_rows(monitor, trial, mmhg=0.06):
    in_python, in_c = both_tables(monitor.replay, monitor.predictor, trial)
    assert tuple(in_c) == COLUMNS
    for name in COLUMNS:
        if in_python[name].dtype == float:
            np.testing.assert_allclose(
                in_c[name], in_python[name], atol=0.01 if name == "p_low" else mmhg + 0.1
            )
        else:
            assert in_c[name].tolist() == in_python[name].tolist()
    return in_c


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hand-over", "offset"])
def test_every_column_agrees_through_gaps_artefacts_and_readings(monitor, name):
    for trial in simulated_trials(monitor(name).predictor.info):
        table = assert_same_rows(monitor(name), trial, mmhg=0.3)
        assert {"", "ppg_missing", "ppg_motion"} <= set(table.reason)
        assert table.calibration.nunique() == 2


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fir", "fft", "wavelet", "butter_arpls"])
def test_other_windows_and_the_published_filters_agree(monitor, name):
    ppg = simulate_record(0, 46, 50).ppg
    ppg[[130, 1050]] = np.nan  # blocks of 2.6, 18.4 and 25 s
    assert assert_same_rows(monitor(name), Trial(ppg, 50, [(25, 150, 95)])).ok.sum() >= 5


@pytest.mark.slow
@pytest.mark.parametrize("fs", [10, 54.7502, 124.945, 125.5, 1000])
def test_any_rate_and_24_bit_counts(monitor, fs):
    counts = np.round(simulate_record(1, 42, fs).ppg.astype(float) * 2000 + 16_000_000)
    assert len(assert_same_rows(monitor("hand-over"), Trial(counts, fs), mmhg=0.3)) == 5


@pytest.mark.slow
def test_high_passed_pulses_get_the_same_verdicts_either_way_up(monitor):
    pulses = [simulate_record(seed, 40).ppg for seed in range(4)]
    filters = [signal.butter(order, [0.8, 8], "band", fs=125, output="sos") for order in (2, 4)]
    blocks = [
        sign * signal.sosfilt(sos, pulse - pulse[0])
        for pulse in pulses
        for sos in filters
        for sign in (1, -1)
    ]
    ppg = np.concatenate([np.append(block, np.nan) for block in blocks])
    assert assert_same_rows(monitor("hand-over"), Trial(ppg, 125)).ok.mean() > 0.4


@pytest.mark.slow
def test_short_blocks_are_filled_out_alike(monitor):
    ppg = simulate_record(3, 150).ppg
    ppg[np.cumsum(np.arange(251, 700, 13))[:-1]] = np.nan
    assert assert_same_rows(monitor("hand-over"), Trial(ppg, 125, [(60, 150, 95)])).ok.sum() > 25


@pytest.mark.slow
def test_readings_with_a_map_in_gaps_and_in_crowds(monitor):
    ppg = simulate_record(2, 4400, 25).ppg
    ppg[200 * 25 : 4300 * 25] = np.nan
    times_s = [-30, 20, 21, 22, 23, *range(190, 4400, 25)]
    cuff = [(time_s, 120 + time_s % 17, 70, 85 + time_s % 11) for time_s in times_s]
    table = assert_same_rows(monitor("hand-over"), Trial(ppg, 25, cuff))
    assert (table.end_s - table.start_s).max() > 400


@pytest.mark.slow
def test_each_fault_gets_the_reason_that_python_gives(monitor):
    time_s = np.arange(1400) / 125
    record = simulate_record(0, 11.2)
    pulse, noise = record.ppg - record.ppg.mean(), np.random.default_rng(0).normal(size=1400)
    fading = np.where((time_s > 2.5) & (time_s < 5.5), 0.1, 1)
    blocks = [0 * pulse, pulse + 10 * time_s, np.minimum(pulse, 0), noise, pulse * fading, -pulse, pulse]
    ppg = np.concatenate([np.append(block, np.nan) for block in blocks])
    ecg = np.concatenate([np.append(record.ecg, 0)] * len(blocks))
    ecg[-700] = np.nan
    reasons = set(assert_same_rows(monitor("offset"), Trial(ppg, 125, ecg=ecg)).reason)
    faults = {
        f"ppg_{fault}" for fault in ("missing", "flat", "drift", "clipped", "noisy", "weak", "inverted")
    }
    assert reasons == faults | {"ecg_missing"}


@pytest.mark.slow
def test_polarity_and_going_without_the_wave(monitor):
    program, trial = monitor("calibrated").replay, Trial(simulate_record(0, 40).ppg, 125)
    upright = run_replay(program, trial)
    assert upright.ok.all() and upright.equals(assert_same_rows(monitor("calibrated"), trial))
    assert run_replay(program, replace(trial, ppg=-trial.ppg), "--inverted").equals(upright)
    direct = run_replay(program, trial, "--without-wave")[:4]
    assert (
        direct[["sbp", "dbp", "map"]].to_numpy().tolist() == [[105, 65, 80]] * 4
    )  # the stand-in's own numbers
    np.testing.assert_allclose(direct.hr, upright.hr[:4], atol=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["vitaldb/*/*.npz", "formats/heartpy/data3.csv", "running/*.npz"])
def test_real_recordings_agree(monitor, real_data, source):
    recordings = map(bp_unet.read, sorted(real_data.glob(source))[:3])
    trials = [Trial(r.ppg[:70_000], r.fs, [(60, 130, 75)]) for r in recordings]
    found = compare(monitor("hand-over").replay, monitor("hand-over").predictor, trials)
    assert found.windows > 80 and found.same_verdict >= 0.99 and found.difference_mmhg < 0.05


@pytest.mark.slow
def test_the_check_at_export_refuses_a_monitor_that_differs(monitor, tmp_path, monkeypatch):
    folder = shutil.copytree(monitor("hand-over").folder, tmp_path / "c")
    monkeypatch.setattr("bp_unet.deploy.c.build.FLAGS", ["-O0"])
    monkeypatch.setattr(ppg_rules, "WEAK_POWER", 0.8)
    with pytest.raises(InputError, match="does not agree with Python"):
        check_monitor(folder, monitor("hand-over").predictor)


def test_thresholds_come_from_python(monkeypatch):
    monkeypatch.setattr(ppg_rules, "BURST", 4.25)
    assert "#define PPG_BURST 4.25f\n" in monitor_files(ModelInfo("m"), None)["bp_thresholds.h"]


def test_no_threshold_of_the_quality_rules_is_left_out_of_the_c():
    used = set(re.findall(r"#define (\w+)", monitor_files(ModelInfo("m"), None)["bp_thresholds.h"]))
    in_sizes = {"SLOPE_LONGEST_PERIOD_S"}
    not_needed = {"PPG_MIN_WINDOW_S", "BEAT_SUMMED_RISES"}  # the cutter gives no shorter frame; a scale
    for prefix in ("SLOPE", "PPG", "PLATEAU", "MOTION", "INVERSION", "RHYTHM", "RATE", "BEAT"):
        source = inspect.getsource(MODULES[prefix])
        imported = " ".join(re.findall(r"import (?:\([^)]*\)|.*)", source))
        own = {name for name in module_constants(prefix) if name.removeprefix(f"{prefix}_") not in imported}
        assert own <= used | in_sizes | not_needed


@pytest.mark.parametrize("damage", [{"person": ['age"; evil']}, {"ppg_filter": "../c/replay"}])
def test_a_models_text_becomes_no_code(damage):
    with pytest.raises(InputError, match="damaged"):
        monitor_files(ModelInfo("m", **damage), None)
    assert monitor_files(ModelInfo("a */ b"), None)["bp_model.h"].count("a */ b") == 0
