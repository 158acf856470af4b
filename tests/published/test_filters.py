import numpy as np
import pytest

from data_prep.errors import InputError
from data_prep.signals.clipped_peaks import repair_clipped_peaks
from data_prep.signals.filters import FILTERS, apply_filter, arpls_baseline, sure_threshold
from data_prep.simulate import simulate_record


def response(name, frequency_hz, fs):
    """The complex gain at one frequency, measured on top of a pulse-like tone and away from the ends."""
    time_s = np.arange(round(200 * fs)) / fs
    tone = np.exp(2j * np.pi * frequency_hz * time_s)
    carrier = 5 * np.sin(2 * np.pi * 1.3 * time_s)
    filtered = apply_filter(name, 1000 + carrier + tone.real, fs)
    middle = slice(round(50 * fs), round(150 * fs))
    return 2 * np.mean(filtered[middle] * tone[middle].conj())


@pytest.mark.parametrize("fs", [125.0, 500.0])
@pytest.mark.parametrize("name", FILTERS)
def test_the_pulse_band_passes_undelayed_and_drift_and_hiss_do_not(name, fs):
    assert response(name, 3.0, fs) == pytest.approx(1, abs=0.05)
    assert abs(response(name, 0.02, fs)) < 0.05
    assert abs(response(name, 0.44 * fs, fs)) < 0.05


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("samples", [0, 1, 2, 5, 17, 351])
def test_short_and_flat_blocks_keep_their_length(name, samples):
    noise = np.random.default_rng(0).normal(size=samples)
    assert np.isfinite(apply_filter(name, noise, 125.0)).sum() == samples
    np.testing.assert_allclose(apply_filter(name, np.full(samples, 3.0), 125.0), np.zeros(samples), atol=1e-6)


@pytest.mark.parametrize("name", FILTERS)
def test_gain_passes_through_and_offset_does_not(name):
    ppg = simulate_record(1, 30).ppg.astype(float)
    scaled = apply_filter(name, 1e4 * ppg + 3e6, 125.0) / 1e4
    np.testing.assert_allclose(scaled, apply_filter(name, ppg, 125.0), atol=1e-4)


def test_an_unknown_filter_lists_the_known():
    with pytest.raises(InputError, match="none, fir, butter_arpls, wavelet, fft"):
        apply_filter("kalman", np.zeros(9), 125.0)


def test_arpls_runs_under_peaks_not_through_them():
    time_s = np.arange(1500) / 25
    truth = np.sin(2 * np.pi * 0.02 * time_s)
    peaks = np.exp(-(((time_s % 1 - 0.5) / 0.1) ** 2))
    noise = np.random.default_rng(0).normal(0, 0.01, len(time_s))
    assert np.abs(arpls_baseline(truth + peaks + noise, 25.0) - truth).mean() < 0.02 < peaks.mean() / 5


def test_sure_threshold_minimises_steins_risk():
    rng = np.random.default_rng(0)
    x = np.r_[rng.normal(0, 2, 300), rng.normal(0, 20, 30)]
    risks = {t: 4 * len(x) - 8 * np.sum(abs(x) <= t) + np.sum(np.minimum(abs(x), t) ** 2) for t in abs(x)}
    assert sure_threshold(x, 2.0) == pytest.approx(min(risks, key=risks.get))


def test_clipped_peaks_are_rebuilt_and_nothing_else_moves():
    truth = np.sin(2 * np.pi * 1.2 * np.arange(1250) / 125)
    clipped = np.minimum(truth, 0.8)
    repaired = repair_clipped_peaks(clipped, 125.0)
    assert np.abs(repaired - truth).max() < 0.02
    np.testing.assert_array_equal(repaired[truth < 0.8], truth[truth < 0.8])


def test_a_lost_signal_is_not_given_a_peak():
    ppg = np.sin(2 * np.pi * 1.2 * np.arange(1250) / 125)
    ppg[300:600] = 2
    np.testing.assert_array_equal(repair_clipped_peaks(ppg, 125.0), ppg)
