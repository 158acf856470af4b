"""Frames, augmentation, sampling and losses, against answers known beforehand."""

import numpy as np
import pytest
import torch

from bp_unet.cli.main import main
from bp_unet.model_info import ModelInfo
from bp_unet.training import settings
from bp_unet.training.frames.augment import Augmentation, stretch_rows
from bp_unet.training.frames.batches import TrainingBatches
from bp_unet.training.frames.calibrated_source import CalibratedSource
from bp_unet.training.frames.series_source import SeriesSource
from bp_unet.training.frames.source import FrameSource
from bp_unet.training.losses import WaveLoss
from bp_unet.training.runs.partition import partition
from data_prep.dataset.reader import Dataset
from data_prep.simulate import simulate_record

TIME_S = np.arange(1000) / 125


@pytest.fixture(scope="module")
def dataset(sim_dataset):
    return Dataset(sim_dataset)


def config(*overrides):
    return settings.checked(settings.compose(["data.path=x", "out=y", *overrides]))


def tones(*hz):
    return np.tile(sum(np.sin(2 * np.pi * f * TIME_S) for f in hz), (200, 1, 1)).astype(np.float32)


def test_stretch_changes_the_rate_of_every_channel_alike():
    rows = np.stack([np.sin(2 * np.pi * TIME_S), 100 + TIME_S])[None].astype(np.float32)
    faster = stretch_rows(rows, np.array([1.25]), 700)[0]
    np.testing.assert_allclose(
        faster, [np.sin(2.5 * np.pi * TIME_S[:700]), 100 + 1.25 * TIME_S[:700]], atol=1e-3
    )


def test_each_sensor_change_keeps_to_its_limit():
    def change(ppg, **limits):
        return Augmentation(**limits).sensor(ppg, 125, np.random.default_rng(0))

    pulse = tones(2)
    np.testing.assert_allclose(change(pulse), pulse, atol=1e-6)
    gain_db = 20 * np.log10(change(pulse, equalise_db=3).std(-1) / pulse.std())
    assert 2.8 < np.abs(gain_db).max() < 3.01
    assert 0.09 < (change(pulse, noise=0.1) - pulse).std(-1).max() / pulse.std() < 0.11
    assert 0.25 < np.abs(change(pulse, wander=0.3) - pulse).max() / pulse.std() < 0.301
    assert max(len(np.unique(row)) for row in change(tones(1.13), quantise_share=1)) <= 258
    np.testing.assert_allclose(change(tones(2, 40), low_rate_share=1), pulse, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("samples", [256, 1024, 2048])
def test_a_random_frame_is_cut_from_both_signals(dataset, samples):
    source = FrameSource(
        dataset, dataset.windows("train").query("reason == ''"), ModelInfo("x", window_samples=samples)
    )
    rows = np.arange(0, len(source), 7)
    batch = source.random(rows, Augmentation(), np.random.default_rng(0))
    for stretch, ppg, abp in zip(source.stretch[rows], batch["ppg"][:, 0], batch["abp"][:, 0], strict=True):
        whole = np.lib.stride_tricks.sliding_window_view(dataset.read(stretch), samples, axis=1)
        (start,) = np.flatnonzero((whole[1] == abp).all(1))
        np.testing.assert_allclose(ppg, whole[0, start] - whole[0, start].mean(), atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("balance", "share"), [(0, 1 / 17), (0.5, 1 / 5), (1, 1 / 2)])
def test_subject_balance(dataset, balance, share):
    (rare, few), (_, many), *_ = dataset.windows().query("reason == ''").groupby("identity", observed=True)
    windows = dataset.windows().loc[[few.index[0], *many.index[:16]]]
    settings_ = config(f"data.subject_balance={balance}", "data.batch_size=20000")
    rows = TrainingBatches(FrameSource(dataset, windows, ModelInfo("x")), settings_).draw_rows(
        np.random.default_rng(0)
    )
    assert (windows.identity.iloc[rows] == rare).mean() == pytest.approx(share, abs=0.015)


@pytest.mark.slow
def test_training_readings_are_earlier_windows_of_the_same_record(dataset):
    windows = dataset.windows("train").query("reason == ''")
    batch = CalibratedSource(dataset, windows, ModelInfo("x", readings=3)).random(
        np.arange(len(windows)), Augmentation(), np.random.default_rng(0)
    )
    checked = 0
    for row, cuff, cuff_ppg in zip(windows.itertuples(), batch["cuff"], batch["cuff_ppg"], strict=True):
        for (sbp, dbp, age_s), ppg in zip(cuff, cuff_ppg, strict=True):
            if age_s == -1 or age_s > 3600:  # unused, or made stale on purpose
                continue
            same = windows[
                (windows.record == row.record) & np.isclose(windows.start_s, row.start_s - age_s, atol=0.01)
            ]
            (reading,) = same.itertuples()
            assert age_s > 0 and (sbp, dbp) == pytest.approx((reading.sbp, reading.dbp))
            assert np.corrcoef(ppg, dataset.read(reading.stretch, reading.offset)[0, :1024])[0, 1] > 0.9999
            checked += 1
    assert checked > len(windows) / 2


@pytest.mark.slow
def test_a_personal_level_moves_the_wave_and_its_readings_alike(dataset):
    source = CalibratedSource(
        dataset, dataset.windows("train").query("reason == ''"), ModelInfo("x", readings=2)
    )
    plain, moved = (
        source.random(np.arange(len(source)), Augmentation(personal_level=limit), np.random.default_rng(0))
        for limit in (0.0, 0.3)
    )
    gains = []
    for row in np.flatnonzero((plain["cuff"][:, 0, 2] > 0) & (plain["cuff"][:, 0, 2] < 3600)):
        line = np.polyfit(plain["abp"][row, 0], moved["abp"][row, 0], 1)
        np.testing.assert_allclose(
            np.polyval(line, plain["cuff"][row, :, :2]), moved["cuff"][row, :, :2], 1e-4
        )
        gains.append(line[0])
    assert 0.27 < np.abs(np.log(gains)).max() < 0.301


@pytest.mark.slow
@pytest.mark.parametrize(("folds", "count"), [("3", 3), ("loo", None)])
def test_folds_hold_each_subject_out_once_and_never_touch_test(dataset, folds, count):
    pool = sorted(dataset.subjects.query("split != 'test'").identity)
    held = []
    for fold in range(count or len(pool)):
        parts = partition(dataset, config(f"data.folds={folds}", f"data.fold={fold}")["data"])
        groups = [set(windows.identity) for windows in (parts.train, parts.val, parts.held_out)]
        assert sorted(identity for group in groups for identity in group) == pool
        held += groups[2]
    assert sorted(held) == pool


@pytest.mark.slow
def test_a_copy_of_a_held_out_subject_is_not_trained_on(tmp_path):
    for name, seed in {"a": 0, "copy_of_a": 0, "b": 1, "c": 2, "d": 3}.items():
        record = simulate_record(seed, 120)
        (tmp_path / "ward" / name).mkdir(parents=True)
        np.savez(tmp_path / "ward" / name / "r.npz", ppg=record.ppg, abp=record.abp, fs=125)
    (tmp_path / "ward/splits.csv").write_text(
        "subject,split\na,train\ncopy_of_a,train\nb,train\nc,train\nd,val"
    )
    assert main(["prepare", str(tmp_path / "ward"), f"--out={tmp_path / 'set'}", "--workers=1"]) == 0
    seen = {}
    for fold in range(5):
        parts = partition(Dataset(tmp_path / "set"), {"folds": "loo", "fold": fold, "fold_seed": 0})
        seen[parts.held_out.subject.iloc[0]] = {*parts.train.subject, *parts.val.subject}
    assert seen["a"] == seen["copy_of_a"] == {"b", "c", "d"}
    assert seen["b"] == {"a", "copy_of_a", "c", "d"}


def test_losses_by_hand():
    abp = 100 + 25 * torch.tensor(tones(1.25)[:2])
    assert WaveLoss("l1")([abp + 50], abp) == pytest.approx(2)
    assert WaveLoss("mse")([abp + 50], abp) == pytest.approx(4)
    assert WaveLoss("l1", pressure_weight=3, shape_weight=9)([abp + 25], abp) == pytest.approx(4, abs=1e-4)
    mirrored = WaveLoss("mse", shape_weight=1)([200 - abp], abp)
    assert mirrored == pytest.approx(2 + 2, abs=1e-4)
    coarse = torch.full((2, 1, 10), 125.0)  # a step spans one whole beat, whose mean is 100
    assert WaveLoss("l1", deep_weight=0.5)([abp, coarse], abp) == pytest.approx(0.5, abs=1e-4)


@pytest.mark.slow
def test_a_series_asks_only_from_earlier_windows_of_its_own_record(dataset):
    windows = dataset.windows("train").query("reason == ''")
    source = SeriesSource(dataset, windows, ModelInfo("x", readings=3))
    batch = source.random(np.arange(0, len(source), 5), Augmentation(), np.random.default_rng(0))
    by_pressures = windows.set_index([windows[name].astype("float32") for name in ("sbp", "dbp")])
    for at, record in enumerate(windows.record[::5]):
        series = by_pressures.loc[list(map(tuple, batch["reference"][at, :, :2]))]
        assert (series.record == record).all()
        used, start_s = batch["age_s"][at] >= 0, series.start_s.to_numpy()
        true_age_s = start_s[batch["asked"], None] - start_s[batch["given"][at]]
        np.testing.assert_allclose(batch["age_s"][at][used], true_age_s[used], atol=0.01)
        assert used[:, 0].any() and true_age_s[used].min() > 8
        last = series.iloc[-1]
        assert (
            np.corrcoef(batch["ppg"][at, -1], dataset.read(last.stretch, last.offset)[0, :1024])[0, 1]
            > 0.9999
        )
    np.testing.assert_allclose(batch["reading"][..., :2], batch["reference"][..., :2], atol=1e-3)
