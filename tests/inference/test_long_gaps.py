"""Output grows with the signal, not with the gaps in it."""

import numpy as np
import pandas as pd
import pytest
import wfdb


@pytest.mark.parametrize("gap_s", [3590, 3612, 3640, 9000])
def test_skipping_a_gap_and_pushing_it_give_the_same_rows(stretcher, pulse, gap_s):
    predictor, burst = stretcher(), pulse(20, 20)
    ppg = np.concatenate([burst, np.full(gap_s * 20, np.nan), burst])
    whole = predictor.predict(ppg, 20).table
    skipping, pushing = predictor.stream(20), predictor.stream(20)
    skipped = skipping.push(burst) + skipping.skip(gap_s) + skipping.push(burst) + skipping.close()
    pushed = [
        update for chunk in np.array_split(ppg, 997) for update in pushing.push(chunk)
    ] + pushing.close()
    for updates in (skipped, pushed):
        pd.testing.assert_frame_equal(pd.DataFrame(updates).drop(columns="abp"), whole, atol=0.011)
    assert whole.start_s.tolist() == [0, *whole.end_s[:-1]]
    assert whole.start_s[whole.ok].iloc[3] == 20 + gap_s and len(whole) < 480


def write_with_gap(ppg, gap_s):
    time_s = np.arange(1000) / 50 + np.repeat([0, gap_s], 500)
    pd.DataFrame({"time_s": time_s, "ppg": ppg[:1000]}).to_csv("gap.csv", index=False)


@pytest.mark.slow
def test_a_gap_of_three_months_writes_kilobytes(predict, tmp_path):
    write_with_gap(predict.ppg, 91 * 86_400)
    assert predict("gap.csv", "--out", "out") == 0
    assert sum(path.stat().st_size for path in (tmp_path / "out").iterdir()) < 400_000
    assert pd.read_csv("out/pressure.csv").query("ok").start_s.tolist() == [0, 91 * 86_400 + 10]


@pytest.mark.slow
def test_the_wave_is_still_one_record_and_leaves_nothing_behind_when_replaced(predict, tmp_path):
    write_with_gap(predict.ppg, 7200)
    assert predict("gap.csv", "--out", "out") == 0
    wave = wfdb.rdrecord("out/abp").p_signal[:, 0]
    assert np.flatnonzero(np.isfinite(wave)).tolist() == [*range(500), *range(360_500, 361_000)]
    assert np.nanmin(wave) == pytest.approx(80, abs=1) and np.nanmax(wave) == pytest.approx(120, abs=1)
    write_with_gap(predict.ppg, 60)
    assert predict("gap.csv", "--out", "out", "--overwrite") == 0
    assert {path.name for path in (tmp_path / "out").glob("abp*")} == {"abp.hea", "abp.dat"}
