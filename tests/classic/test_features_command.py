import numpy as np
import pandas as pd
import pytest

from bp_unet.classic.fiducials.pairing import nearest
from bp_unet.cli.main import main
from data_prep.simulate import simulate_record, write_segment


def features(path, out, *options):
    assert main(["features", str(path), "--out", str(out), *options]) == 0
    return pd.read_csv(out)


def test_times_stay_on_the_recordings_clock_across_a_gap_at_another_rate(tmp_path):
    record = simulate_record(0, 60, fs=250, lag_s=1.0)
    record.ppg[5000:7000] = np.nan
    header = write_segment(tmp_path, "a", {"PLETH": record.ppg, "II": record.ecg}, fs=250)
    table = features(header, tmp_path / "beats.csv")
    assert not table.peak_at_s.between(20, 28).any()
    paired = table.dropna(subset="r_at_s")
    assert table.ok.mean() > 0.95 and len(paired) > 0.7 * len(record.beats.r_s)
    own = nearest(record.beats.ppg_steepest_s, paired.steepest_at_s.to_numpy())
    np.testing.assert_allclose(paired.r_at_s[1:], record.beats.r_s[own][1:], atol=0.003)

    np.save(tmp_path / "ppg.npy", record.ppg)
    alone = features(tmp_path / "ppg.npy", tmp_path / "alone.csv", "--fs", "250")
    assert list(alone) == list(table)
    assert alone.pat_peak_s.isna().all()
    np.testing.assert_allclose(alone.peak_at_s, table.peak_at_s, atol=0.002)


def test_noise_has_no_good_beat(tmp_path):
    np.save(tmp_path / "noise.npy", np.random.default_rng(0).normal(size=5000))
    assert not features(tmp_path / "noise.npy", tmp_path / "beats.csv", "--fs", "125").ok.any()


@pytest.mark.parametrize(
    ("out", "options", "message"),
    [("new.csv", [], "no whole beat"), ("old.csv", [], "--overwrite"), ("a.npy", ["--overwrite"], "itself")],
)
def test_mistakes_get_a_message_and_change_nothing(tmp_path, capsys, out, options, message):
    np.save(tmp_path / "a.npy", np.ones(2000))
    (tmp_path / "old.csv").write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert (
        main(["features", str(tmp_path / "a.npy"), "--fs", "125", "--out", str(tmp_path / out), *options])
        == 2
    )
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
