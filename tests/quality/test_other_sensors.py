"""High-passed pulses, short recordings, motion and false beats."""

import numpy as np
import pytest
from scipy import signal

import bp_unet
from data_prep.quality.motion import movement_g
from data_prep.quality.ppg import ppg_reasons
from data_prep.quality.rate import checked_pressures
from data_prep.signals.pressure import window_pressures
from data_prep.signals.resample import resample
from data_prep.simulate import Person, simulate_record

TIME_S = np.arange(1024) / 125
PULSE = simulate_record(0, 100, person=Person()).ppg


def windows(ppg, samples=1024):
    return ppg[: len(ppg) // samples * samples].reshape(-1, samples)


def bumps(times_s, width_s):
    return np.exp(-(((TIME_S - times_s[..., None]) / width_s) ** 2)).sum(axis=-2)


def swinging(rms_g, rows=1):
    """Gravity on one axis, and steps at 2.7 Hz on another."""
    steps = rms_g * np.sqrt(2) * np.sin(2 * np.pi * 2.7 * TIME_S)
    return np.tile(np.column_stack([steps, 0 * steps, 1 + 0 * steps]), (rows, 1, 1))


@pytest.mark.parametrize("run", [signal.sosfilt, signal.sosfiltfilt])
@pytest.mark.parametrize(("order", "low_hz"), [(1, 0.5), (2, 0.5), (2, 0.8), (3, 0.8)])
def test_a_band_passed_pulse_is_answered(run, order, low_hz):
    filtered = run(signal.butter(order, [low_hz, 8], "band", fs=125, output="sos"), PULSE)
    assert set(ppg_reasons(windows(filtered)[1:-1], 125)) == {""}


def test_so_is_one_with_an_uneven_rhythm_and_a_large_dicrotic_wave():
    beats_s = np.random.default_rng(0).normal(0.85, 0.07, (20, 12)).cumsum(axis=1) - 1
    pulses = bumps(beats_s, 0.08) - 0.4 * bumps(beats_s + 0.2, 0.08) + 0.3 * bumps(beats_s + 0.36, 0.08)
    assert set(ppg_reasons(pulses, 125)) == {""}


@pytest.mark.parametrize("rate_bpm", [130, 160, 190])
@pytest.mark.parametrize("low_hz", [0.05, 0.5])
def test_tachycardia_is_neither_motion_nor_halved(rate_bpm, low_hz):
    ppg = simulate_record(1, 100, person=Person(heart_rate_bpm=rate_bpm)).ppg
    rows = windows(signal.sosfilt(signal.butter(2, [low_hz, 8], "band", fs=125, output="sos"), ppg))[1:]
    measured, mismatch = checked_pressures(rows, rows, 125)
    assert set(ppg_reasons(rows, 125)) == {""} and not mismatch.any()
    np.testing.assert_allclose(measured[:, 3], rate_bpm, rtol=0.1)


def test_raw_light_is_still_called_inverted():
    assert set(ppg_reasons(windows(-PULSE), 125)) == {"ppg_inverted"}


def test_two_seconds_of_pulse_pass_and_of_noise_seldom_do():
    assert np.mean(ppg_reasons(windows(PULSE, 250), 125) == "") > 0.95
    noise = np.random.default_rng(0).normal(size=100_000)
    for band_hz in ([0.5, 8], [0.5, 3], [1, 2]):
        coloured = signal.sosfilt(signal.butter(3, band_hz, "band", fs=125, output="sos"), noise)
        assert np.mean(ppg_reasons(windows(coloured, 250), 125) == "") < 0.05


def test_movement_is_the_rms_without_gravity_over_the_known_samples():
    acc = np.concatenate([swinging(0.3), swinging(0), swinging(0.3), np.nan * swinging(1)])
    acc[2, 500:] = np.nan
    np.testing.assert_allclose(movement_g(acc), [0.3, 0, 0.3, np.nan], atol=0.005)


@pytest.mark.parametrize(
    ("rms_g", "reason"), [(0, ""), (0.2, ""), (0.5, ""), (1.0, "ppg_motion"), (np.nan, "")]
)
def test_a_clean_pulse_is_answered_until_the_wearer_runs(rms_g, reason):
    rows = windows(PULSE)
    assert set(ppg_reasons(rows, 125, swinging(rms_g, len(rows)))) == {reason}


def test_steps_mixed_with_strides_are_motion_unless_the_wearer_is_still():
    phase = 2 * np.pi * 2.7 * TIME_S
    swing = np.sin(phase) + 0.5 * np.sin(phase / 2 + 1.5) + 0.1 * np.sin(2 * np.pi * 2.3 * TIME_S)
    assert ppg_reasons(swing, 125).tolist() == ["ppg_motion"]
    assert ppg_reasons(swing, 125, swinging(np.nan)).tolist() == ["ppg_motion"]
    assert ppg_reasons(swing, 125, swinging(0.01)).tolist() == [""]


def wave_at_96(dicrotic_mmhg):
    return np.interp(TIME_S % 0.625, [0, 0.1, 0.27, 0.37, 0.625], [60, 120, 65, dicrotic_mmhg, 60])[None]


def test_a_dicrotic_wave_drawn_as_a_beat_is_measured_again():
    wave, ppg = wave_at_96(110), wave_at_96(75)
    assert window_pressures(wave, 125)[0, 3] > 180
    measured, mismatch = checked_pressures(wave, ppg, 125)
    np.testing.assert_allclose(measured[0, [0, 1, 3]], [120, 60, 96], atol=1)
    assert not mismatch[0]


def test_a_wave_at_another_rate_is_refused_and_one_that_agrees_is_untouched():
    slow = np.interp(TIME_S % 0.9, [0, 0.1, 0.9], [60, 120, 60])
    waves = np.stack([slow, wave_at_96(75)[0], np.full(1024, np.nan)])
    measured, mismatch = checked_pressures(waves, np.tile(wave_at_96(70), (3, 1)), 125)
    assert mismatch.tolist() == [True, False, False]
    np.testing.assert_array_equal(measured[1:], window_pressures(waves[1:], 125))


@pytest.mark.parametrize("lengths_s", [[0.55, 0.95] * 7, np.random.default_rng(0).uniform(0.45, 1.1, 16)])
def test_premature_beats_and_fibrillation_keep_every_beat(lengths_s):
    since_s = np.maximum(TIME_S - np.cumsum(lengths_s)[:, None] + 1, 0)
    wave = 70 + (3e4 * since_s**2 * np.exp(-since_s / 0.06)).sum(axis=0)[None]
    measured, mismatch = checked_pressures(wave, wave, 125)
    assert not mismatch[0] and measured[0, 3] == pytest.approx(60 / np.mean(lengths_s[:11]), abs=6)


@pytest.mark.slow
def test_heartpy_is_answered_at_its_true_rate(real_data):
    recording = bp_unet.read(real_data / "formats/heartpy/data3.csv")
    table = bp_unet.load().predict(recording.ppg, recording.fs).table
    assert table.ok.mean() > 0.7 and table.hr.max() < 140  # its doubled rates would be over 170


@pytest.mark.slow
def test_running_seldom_passes_with_a_wrong_rate(real_data):
    wrong = {False: [], True: []}
    for path in sorted(real_data.glob("running/*.npz")):
        recording, ecg_bpm = np.load(path), np.loadtxt(path.with_suffix(".bpm"))[::4]
        ppg = windows(resample(recording["ppg"], recording["fs"]), 1000)[: len(ecg_bpm)]
        acc = recording["acc"][: ppg.size].reshape(-1, 1000, 3)
        measured, mismatch = checked_pressures(ppg, ppg, 125)
        off = ~mismatch & (np.abs(measured[:, 3] - ecg_bpm[: len(ppg)]) > 10)
        for with_acc, found in wrong.items():
            found.extend(off & (ppg_reasons(ppg, 125, acc if with_acc else None) == ""))
    assert np.mean(wrong[False]) <= 0.10 and np.mean(wrong[True]) <= 0.03
