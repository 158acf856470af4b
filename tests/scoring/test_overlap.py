"""A window that shares signal with a cuff reading was partly given away, and is scored nowhere."""

import numpy as np
import pytest

from bp_unet.cli.main import main
from bp_unet.model_info import ModelInfo
from bp_unet.scoring.cuff_schedule import draw_schedule
from bp_unet.training.frames.augment import Augmentation
from bp_unet.training.frames.calibrated_source import CalibratedSource
from data_prep.dataset.reader import Dataset
from data_prep.dataset.selection import kept
from data_prep.simulate import simulate_record

WINDOW_S = 1024 / 125


@pytest.fixture(scope="module")
def overlapping(tmp_path_factory):
    """One subject whose windows start a quarter of their length apart."""
    folder = tmp_path_factory.mktemp("overlapping")
    record = simulate_record(0, 120)
    np.savez(folder / "r.npz", ppg=record.ppg, abp=record.abp, fs=125)
    command = ["prepare", str(folder / "r.npz"), f"--out={folder / 'set'}", "--workers=1", "--all-test"]
    assert main([*command, "window_step=256"]) == 0
    return Dataset(folder / "set")


def test_a_schedule_scores_no_window_that_overlaps_a_reading(overlapping):
    schedule = draw_schedule(kept(overlapping.windows()), 60, WINDOW_S)
    assert schedule.age_s[schedule.scorable].min() == pytest.approx(WINDOW_S)


def test_no_batch_holds_a_reading_that_overlaps_its_window(overlapping):
    crops = CalibratedSource(overlapping, kept(overlapping.windows()), ModelInfo("x", readings=2))
    validation = crops.fixed(crops.windows.index.get_indexer(crops.scorable().index))
    training = crops.random(np.arange(len(crops)).repeat(5), Augmentation(), np.random.default_rng(0))
    for batch in (validation, training):
        ages_s = batch["cuff"][..., 2]
        assert ages_s[ages_s >= 0].min() == pytest.approx(WINDOW_S, abs=0.01)
