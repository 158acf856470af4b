import numpy as np
import pandas as pd
import pytest

from bp_unet import InputError
from bp_unet.inference.predictor import Predictor
from bp_unet.model_info import ModelInfo
from bp_unet.scoring import on_dataset
from bp_unet.scoring.cuff_schedule import draw_readings
from bp_unet.scoring.intervals import fit_intervals
from bp_unet.scoring.on_dataset import predict_windows
from data_prep.dataset.reader import Dataset

PRESSURES = ["sbp", "dbp", "map"]


class Perfect(Dataset):
    """A data set whose PPG is its ABP, so that a network which changes nothing is always right."""

    def read(self, stretch, start=0, stop=None, channels=("ppg", "abp")):
        return super().read(stretch, start, stop, ["abp"] * len(channels))


class Copier:
    def __init__(self, bias=0, **info):
        self.info, self.bias = ModelInfo("copier", **info), bias

    def __call__(self, inputs):
        assert inputs["ppg"].shape[2] == self.info.window_samples
        return inputs["ppg"] + self.bias


def gather(parts, name):
    return np.concatenate([getattr(part, name) for part in parts])


@pytest.mark.parametrize("window", [384, 1024, 4096, 65536])  # the last is longer than any stretch
def test_exactly_the_kept_windows_are_scored_whatever_the_models_window(sim_dataset, window, monkeypatch):
    monkeypatch.setattr(on_dataset, "MAX_WINDOWS", 10)
    dataset = Perfect(sim_dataset)
    windows = dataset.windows("val")
    kept = windows[windows.reason == ""]
    parts = list(predict_windows(Predictor(Copier(window_samples=window)), dataset, windows))
    assert gather(parts, "index").tolist() == kept.index.tolist()
    np.testing.assert_allclose(gather(parts, "pressures"), kept[PRESSURES], atol=0.05)
    np.testing.assert_allclose(gather(parts, "wave"), gather(parts, "reference"), atol=1e-3)


def test_a_reading_calibrates_only_the_later_windows_of_its_record(sim_dataset):
    dataset = Perfect(sim_dataset)
    kept = dataset.windows().query("reason == ''")
    reading = kept.iloc[[3]]
    parts = list(predict_windows(Predictor(Copier(bias=10)), dataset, kept, reading))
    same = (kept.identity == reading.identity.iloc[0]) & (kept.record == reading.record.iloc[0])
    since_s = (kept.start_s - reading.start_s.iloc[0]).where(same & (kept.index > reading.index[0]))
    assert since_s.notna().any()
    np.testing.assert_allclose(gather(parts, "age_s"), since_s)
    np.testing.assert_allclose(gather(parts, "pressures")[:, 0] - kept.sbp, 10 * since_s.isna(), atol=0.05)


def test_readings_are_drawn_at_the_first_kept_window_that_is_due():
    windows = pd.DataFrame({"start_s": np.arange(0, 200, 10.0), "sbp": 120.0, "dbp": 80.0, "map": 95.0})
    windows = windows.assign(identity="a", record="r", offset=0, stretch=0)
    windows.loc[[0, 7, 8], "stretch"] = -1
    assert draw_readings(windows, 60).start_s.tolist() == [10, 90, 150]
    assert (draw_readings(windows, 60).sbp == 120).all()
    assert 2.5 < draw_readings(windows, 1, noise_mmhg=5).sbp.std() < 7.5


def test_a_data_set_filtered_otherwise_is_refused(sim_dataset):
    dataset = Dataset(sim_dataset)
    dataset.ppg_filter = "fir"
    with pytest.raises(InputError, match="filter=fir"):
        next(predict_windows(Predictor(Copier()), dataset, dataset.windows()))


@pytest.mark.slow
def test_fitting_finds_a_known_error_and_that_a_cuff_removes_it(sim_dataset):
    dataset = Perfect(sim_dataset)
    fitted = fit_intervals(Predictor(Copier(bias=12)), dataset, dataset.windows())
    assert fitted["uncalibrated"]["half_width"] == fitted["uncalibrated"]["mae"] == [12, 12, 12]
    widths = np.array(fitted["calibrated"]["half_width"])
    assert 3 < widths[0, 0] < 9  # the cuff's own error is all that is left
    assert widths[-1, 0] == pytest.approx(12 * 2**0.5, abs=0.01)
    assert fit_intervals(Predictor(Copier(bias=np.nan)), dataset, dataset.windows()).keys() == {
        "coverage",
        "subjects",
    }
