import tracemalloc

import numpy as np
import pandas as pd
import pytest

from bp_unet import InputError
from data_prep.simulate import simulate_record


@pytest.mark.parametrize("seed", range(12))
def test_any_chunks_give_what_predict_gives(stretcher, seed):
    rng = np.random.default_rng(seed)
    fs = [25, 64, 125, 124.945][seed % 4]
    predictor = stretcher(**[{}, {"kind": "calibrated", "readings": 2}, {"window_samples": 2048}][seed % 3])
    ppg = simulate_record(seed, 240, fs=fs, artefacts=1).ppg
    for start in rng.integers(0, len(ppg), 7):
        ppg[start : start + rng.choice([1, 20, 900])] = np.nan
    cuff = [(rng.uniform(0, 240), rng.uniform(110, 160), rng.uniform(60, 90)) for _ in range(4)]
    whole = predictor.predict(ppg, fs, cuff)

    stream, updates = predictor.stream(fs, cuff), []
    for chunk in np.split(ppg, np.sort(rng.integers(0, len(ppg), rng.choice([5, 100, 3000])))):
        updates += stream.push(chunk)
    updates += stream.close()
    pd.testing.assert_frame_equal(pd.DataFrame(updates).drop(columns="abp"), whole.table, atol=0.011)
    np.testing.assert_allclose(np.concatenate([update.abp for update in updates]), whole.abp, atol=0.01)
    assert whole.table.ok.sum() > 5


def test_estimates_come_within_the_stated_delay(stretcher, pulse):
    stream = stretcher().stream(50)
    delays = [stream.time_s - update.start_s for sample in pulse(60, 50) for update in stream.push(sample)]
    assert len(delays) == 7
    assert max(delays) == pytest.approx(stream.delay_s)
    assert stream.delay_s < 12


def test_a_skip_is_a_gap_and_time_goes_on(stretcher, pulse):
    stream = stretcher().stream(50)
    updates = stream.push(pulse(10, 50)) + stream.skip(3600) + stream.push(pulse(10, 50)) + stream.close()
    assert [(u.start_s, u.end_s) for u in updates if u.ok] == [(0, 10), (3610, 3620)]
    assert {u.reason for u in updates[1:-1]} == {"ppg_missing"}
    with pytest.raises(InputError, match="closed"):
        stream.push([1.0])


def test_a_reading_may_come_late_but_not_too_late(stretcher, pulse):
    stream, ppg = stretcher().stream(50), pulse(600, 50)
    assert {update.calibration for update in stream.push(ppg)} == {"none"}
    stream.add_reading(20, 100, 50)
    stream.add_reading(500, 150, 90)
    update = stream.push(ppg)[0]
    assert (update.sbp, update.dbp) == pytest.approx((150, 90), abs=0.3)
    assert update.calibration_age_s == pytest.approx(update.end_s - 500)
    assert stream.notes == ["cuff reading: the reading at 20 s came more than 300 s late; not used."]


@pytest.mark.slow
def test_what_a_stream_holds_does_not_grow(stretcher, pulse):
    predictor, chunk, held = stretcher(), pulse(400, 25), []
    stream = predictor.stream(25)
    tracemalloc.start()
    for _ in range(30):
        stream.push(chunk)
        predictor.backend.calls.clear()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[4] < 2 * chunk.nbytes
