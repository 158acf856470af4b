"""Artefacts are refused by name; illness and cheap sensors are not."""

import numpy as np
import pytest
from scipy import signal

from data_prep.prepare.previews.survey import survey
from data_prep.quality.abp import abp_reasons
from data_prep.quality.ppg import ppg_reasons
from data_prep.readers import ReadOptions
from data_prep.signals.pressure import beat_pressures
from data_prep.signals.resample import resample
from data_prep.simulate import Person, simulate_record

TIME_S = np.arange(1024) / 125
NOISE = np.random.default_rng(0).normal(size=(200, 1024))
RECORD = simulate_record(0, 83, person=Person(), drift_mmhg=0)
PPG, ABP = (x[:10240].reshape(10, 1024) for x in (RECORD.ppg, RECORD.abp))


def band(low_hz, high_hz):
    sos = signal.butter(3, [low_hz, high_hz], "band", fs=125, output="sos")
    noise = signal.sosfilt(sos, NOISE.ravel()).reshape(NOISE.shape)
    return noise / noise.std()


def spoilt(rows, values, start=300, stop=700):
    rows = rows.copy()
    rows[:, start:stop] = np.broadcast_to(values, rows.shape)[:, start:stop]
    return rows


def of_abp(rows):
    return set(abp_reasons(rows, beat_pressures(rows, 125), 125))


NO_PULSE = {
    "white": NOISE,
    "brown": NOISE.cumsum(axis=1),
    "0.5-8 Hz": band(0.5, 8),
    "0.5-3 Hz": band(0.5, 3),
    "1-2 Hz": band(1, 2),
    "sine": np.sin(2 * np.pi * np.linspace(0.3, 60, 200)[:, None] * TIME_S),
    "square": signal.square(2 * np.pi * np.linspace(0.5, 3, 50)[:, None] * TIME_S),
    "ramp": resample(np.arange(525.0)[None], 64, 125),
    "stairs": np.concatenate(
        [resample(np.arange(8 * fs) // np.arange(5, 60)[:, None], fs) for fs in (25, 64)]
    ),
    "one bit": np.round(0.3 * NOISE),
    "motion": spoilt(PPG, PPG + band(0.5, 3)[:10]),
    "hiss": spoilt(PPG, PPG.mean() + 2 * PPG.std() * NOISE[:10]),
}


@pytest.mark.parametrize("name", NO_PULSE)
def test_what_is_no_pulse_is_refused(name):
    assert "" not in ppg_reasons(NO_PULSE[name], 125)


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        (np.full((1, 1024), 7), "ppg_flat"),
        (spoilt(PPG, 1.5), "ppg_flat"),
        (PPG + 10 * TIME_S, "ppg_drift"),
        (spoilt(PPG, np.nan, 5, 6), "ppg_missing"),
        (spoilt(PPG, np.inf, 5, 6), "ppg_missing"),
        (spoilt(PPG, np.minimum(PPG, np.median(PPG)), 100, 900), "ppg_clipped"),
        (PPG[:, :60], "too_short"),
    ],
)
def test_ppg_faults_are_named(rows, reason):
    assert set(ppg_reasons(rows, 125)) == {reason}


UNEVEN_BEATS_S = np.cumsum(np.random.default_rng(1).normal(0.7, 0.04, (10, 13, 1)), 1) - 0.5
USABLE = {
    "narrow and symmetric": (np.exp(-(((TIME_S - UNEVEN_BEATS_S) / 0.11) ** 2)).sum(1), 125),
    "tiny": (PPG * 1e-9, 125),
    "raw counts": (PPG.astype(float) * 2000 + 3e6, 125),
    "16 levels": (np.round(PPG * 16).astype(np.uint8), 125),
    "25 Hz": (PPG[:, ::5], 25),
    "25 Hz, resampled": (resample(PPG[:, ::5], 25, 125), 125),
    "hum and sway": (PPG + 0.2 * np.sin(314 * TIME_S) + np.sin(1.5 * TIME_S), 125),
}


@pytest.mark.parametrize("name", USABLE)
def test_a_pulse_passes_from_any_sensor(name):
    assert set(ppg_reasons(*USABLE[name])) == {""}


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        (spoilt(ABP, 290 + NOISE[:10], 300, 380), "abp_flush"),
        (spoilt(ABP, 90), "abp_flat"),
        (ABP - 70, "abp_out_of_range"),
        (np.minimum(ABP, 105), "abp_clipped"),
        (spoilt(ABP, ABP + 8 * NOISE[:10]), "abp_noisy"),
        (90 + (ABP - 90) / 4.5, "abp_damped"),
        (ABP + 45 * (TIME_S > 4), "abp_implausible"),
    ],
)
def test_abp_faults_are_named(rows, reason):
    assert of_abp(rows) == {reason}


@pytest.mark.parametrize(
    "person", [Person(55, 32, 130), Person(78, 60, 160), Person(245, 130), Person(150, 50, 34)]
)
def test_shock_crisis_and_extreme_rates_are_kept_in_eight_bits(cut, person):
    record = simulate_record(1, 60, person=person, drift_mmhg=1)
    windows, _ = cut(record.ppg, np.round(record.abp / 0.8) * 0.8)
    assert set(windows["reason"]) == {b""}
    assert windows["sbp"].mean() == pytest.approx(record.beats.sbp.mean(), abs=2)


def test_atrial_fibrillation_is_kept(cut):
    # A beat ejects more after a longer rest, into an artery that drains with a time constant of 1 s.
    lengths = np.random.default_rng(0).integers(55, 140, 200)
    flow = np.zeros(lengths.sum() + 1)
    flow[lengths.cumsum()] = 20 + 0.35 * lengths
    abp = 25 + signal.lfilter(signal.windows.hann(24) / 11.5, [1, -np.exp(-1 / 125)], flow)[600:]
    windows, _ = cut(np.roll(abp, 30), abp)
    assert np.mean(windows["reason"] == b"") >= 0.9


def test_time_lost_to_invalid_samples_is_counted(cut):
    abp = RECORD.abp.copy()
    abp[3000:6500] = np.nan
    windows, signals = cut(RECORD.ppg, abp)
    assert windows["reason"].tolist() == [b""] * 2 + [b"abp_missing"] * 4 + [b""] * 3
    assert np.isfinite(signals["abp"]).all()


@pytest.mark.parametrize(
    ("record", "usable", "lag_s"),
    [
        ("formats/mimic3-segments/3000714_0003", (0.9, 1), (0.1, 0.5)),
        ("challenge2015/a555l", (0.7, 1), (0.85, 1.1)),  # longer than its beat
        ("challenge2015/a123l", (0, 0), None),
        ("formats/polar", (0.9, 1), None),
    ],
)
def test_real_recordings(real_data, record, usable, lag_s):
    windows = survey(real_data / record, ReadOptions(), lambda *_: None).windows
    assert usable[0] <= (windows.reason == "").mean() <= usable[1]
    assert lag_s is None or windows[windows.reason == ""].lag_s.between(*lag_s).all()
