"""Files as their sources wrote them."""

import numpy as np
import pytest
import scipy.signal
import wfdb

from data_prep.errors import InputError
from data_prep.readers import ReadOptions, find_records, open_recording
from data_prep.readers.polarity import judge_polarity


@pytest.fixture
def formats(real_data):
    return real_data / "formats"


@pytest.mark.parametrize(
    ("name", "fs", "duration_s", "has_abp"),
    [
        ("bidmc", 125, 480, True),
        ("challenge2015/a103l", 250, 330, False),
        ("challenge2015/a555l.mat", 250, 330, True),
        ("empatica-e4", 64, 156.2, False),
        ("mimic1", 125, 16, True),
        ("mimic3-multisegment/p000878", 125, 421_800, False),
        ("mimic3-segments/3000714_0003", 125, 171, True),
        ("polar", 54.75, 514, False),
        ("uci-kaggle", 125, 488, True),
        ("vital", 125, 218.1, True),
    ],
)
def test_each_sample_loads(formats, load, name, fs, duration_s, has_abp):
    recording, got = load(formats / name)
    assert (recording.fs, recording.duration_s) == pytest.approx((fs, duration_s), rel=1e-3)
    assert ("abp" in got) == has_abp
    assert not has_abp or 40 < np.nanmedian(got["abp"]) < 130


@pytest.mark.parametrize(
    ("name", "lack"),
    [
        ("challenge2015/a103l", "no ABP channel.*II, V, PLETH"),
        ("mimic3-multisegment/p000878", "no segment here holds PPG and ABP.*30 with files absent"),
        ("mimic3-multisegment/s25047", "no PPG channel.*II, V, ABP"),
        ("mimic3-multisegment/s25047/s25047-2704-05-04-10-44n", "numerics record"),
    ],
)
def test_the_rest_say_what_they_lack(formats, load, name, lack):
    with pytest.raises(InputError, match=lack):
        load(formats / name, required=("ppg", "abp"))


@pytest.mark.parametrize(
    "name",
    [
        "mimic1/041s01",
        "mimic3-segments/3000714_0002",
        "challenge2015/a555l",
        "mimic4/p10020306/83404654/83404654_0006",
    ],
)
def test_samples_equal_those_of_the_wfdb_package(formats, load, name):
    recording, got = load(formats / name)
    theirs = wfdb.rdrecord(str(formats / name), smooth_frames=False)
    for role in ("ppg", "abp"):
        expected = theirs.e_p_signal[theirs.sig_name.index(recording.channels[role])]
        np.testing.assert_allclose(got[role], expected, rtol=1e-6)


@pytest.mark.slow
def test_a_partial_mimic4_download_gives_its_paired_hours(formats, load):
    recording, got = load(formats / "mimic4", required=("ppg", "abp"))
    assert (recording.subject, recording.fs) == ("p10020306", 124.945)
    assert len(got["abp"]) / recording.fs / 3600 == pytest.approx(10, abs=0.5)


def test_the_monitor_demo_reads_120_over_70(formats, load):
    assert np.percentile(load(formats / "vital")[1]["abp"], [1, 99]) == pytest.approx([70, 120], abs=1)


def test_raw_light_is_known_by_its_shape_too(formats, load):
    recording, as_stored = load(formats / "polar", ppg_polarity="upright")
    assert judge_polarity([as_stored["ppg"]], recording.fs) == "inverted"
    np.testing.assert_array_equal(load(formats / "polar")[1]["ppg"], -as_stored["ppg"])


@pytest.mark.slow
def test_no_monitor_recording_is_judged_inverted(real_data):
    verdicts = []
    for ref in find_records(real_data / "uci")[0][::5] + find_records(real_data / "vitaldb")[0][:5]:
        block = next(open_recording(ref.path, ReadOptions(ppg_polarity="upright")).blocks())
        verdicts.append(judge_polarity([block.ppg], block.fs))
    assert "inverted" not in verdicts
    assert verdicts.count("upright") > 0.95 * len(verdicts)


def test_heartpys_high_passed_samples_are_not_turned_over(formats, load):
    for name, fs in (("data.csv", 100), ("data3.csv", None)):
        recording, as_stored = load(formats / "heartpy" / name, fs=fs, ppg_polarity="upright")
        assert judge_polarity([as_stored["ppg"]], recording.fs) == "upright"


@pytest.mark.slow
def test_a_sensors_band_pass_seldom_passes_for_an_inversion(real_data):
    band_pass = scipy.signal.butter(4, [0.5, 5], "band", fs=125, output="sos")
    ppgs = [next(open_recording(ref.path).blocks()).ppg for ref in find_records(real_data / "uci")[0][::20]]
    filtered = [judge_polarity([scipy.signal.sosfilt(band_pass, ppg - ppg[0])], 125) for ppg in ppgs]
    turned = [judge_polarity([-ppg], 125) for ppg in ppgs]
    assert filtered.count("inverted") < 0.05 * len(ppgs)
    assert turned.count("inverted") > 0.9 * len(ppgs)
