"""WaveModule, WaveData and load_network in a user's own Lightning code."""

import sys

import numpy as np
import pandas as pd
import pytest
import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import ModelCheckpoint

import bp_unet
from bp_unet import checkpoint
from bp_unet.provenance import seen_subjects
from bp_unet.training.api import load_network
from bp_unet.training.datamodule import WaveData
from bp_unet.training.module import WaveModule
from bp_unet.training.settings import shipped
from data_prep.dataset.reader import Dataset

pytestmark = pytest.mark.slow

SMALL = ["data.batch_size=4", "data.batches_per_epoch=3", "data.max_val_windows=12"]


def trainer(folder, **more):
    quiet = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}
    return pl.Trainer(**{"max_epochs": 1, "default_root_dir": folder, **quiet, **more})


def test_a_users_trainer_gives_the_weights_of_the_command_and_a_whole_model(train, out, sim_dataset, weights):
    assert train("optimizer=sgd") == 0
    best = ModelCheckpoint(monitor="val_score")
    trainer(out.parent, callbacks=[best], gradient_clip_val=2).fit(
        WaveModule(["optimizer=sgd"]), WaveData(sim_dataset, SMALL)
    )
    path = out.parent / best.best_model_path
    torch.testing.assert_close(weights(path), weights(out / "best.ckpt"))

    info, dataset = bp_unet.load(path).info, Dataset(sim_dataset)
    seen = seen_subjects(info.provenance, dataset, dataset.subjects.identity)
    assert set(seen) == set(dataset.subjects.query("split != 'test'").identity) and info.is_finished
    assert "partial" not in info.provenance

    module, ppg = WaveModule.load_from_checkpoint(path).eval(), torch.randn(2, 1, 1024)
    assert torch.equal(module(ppg), load_network(path)(ppg))
    assert module.config["optimizer"]["_target_"] == "torch.optim.SGD"


def test_validating_before_a_fit_does_not_hide_its_subjects(sim_dataset, tmp_path):
    module, data, fitter = (
        WaveModule(["init_from=pretrained"]),
        WaveData(sim_dataset, SMALL),
        trainer(tmp_path),
    )
    fitter.validate(module, data, verbose=False)
    fitter.fit(module, data)
    info, dataset = bp_unet.load(fitter.checkpoint_callback.best_model_path).info, Dataset(sim_dataset)
    seen = seen_subjects(info.provenance, dataset, dataset.subjects.identity)
    assert set(seen) == set(dataset.subjects.query("split != 'test'").identity)
    assert info.simulated and not info.intervals


def test_a_loader_without_a_trainer_gives_new_batches_on_each_pass(sim_dataset):
    def two_passes():
        loader = WaveData(sim_dataset, SMALL).train_dataloader()
        return torch.stack([next(iter(loader))["ppg"] for _ in range(2)])

    passes = two_passes()
    assert not torch.equal(*passes) and torch.equal(passes, two_passes())


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", ["pretrained", "pretrained-calibrated"])
def test_a_shipped_checkpoint_names_only_classes_that_exist(name):
    assert WaveModule.load_from_checkpoint(name).info.is_finished


def test_a_new_rate_keeps_the_rest_of_a_checkpoints_optimiser():
    stored = WaveModule.load_from_checkpoint("pretrained").config["optimizer"]
    changed = WaveModule.load_from_checkpoint("pretrained", settings=["optimizer.lr=1e-5", "scheduler=step"])
    assert stored["weight_decay"] != shipped.choices("optimizer")["adamw"]["weight_decay"]
    assert changed.config["optimizer"] == stored | {"lr": 1e-5, "schedule": "step"}


def test_batches_of_unknown_people_leave_no_claim_to_know_them(sim_dataset, tmp_path):
    rows = [{"ppg": torch.randn(1, 1024), "abp": 90 + torch.randn(1, 1024)} for _ in range(4)]
    loader, module = (
        torch.utils.data.DataLoader(rows, batch_size=2),
        WaveModule.load_from_checkpoint("pretrained"),
    )
    assert module.info.provenance and module.info.intervals
    fitter = trainer(tmp_path)
    fitter.fit(module, loader, loader)
    assert "val_loss" in fitter.callback_metrics
    info = checkpoint.load_network(tmp_path / fitter.checkpoint_callback.best_model_path)[1]
    assert not info.provenance and not info.intervals

    trainer(tmp_path).fit(module, WaveData(sim_dataset, SMALL))
    assert module.info.provenance["partial"]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"ppg": torch.ones(1, 1024), "abp": torch.ones(1024)}, "Both must be"),
        ({"ppg": torch.ones(1, 1024)}, "a dict of ppg, abp"),
        ((torch.ones(1, 1024), torch.ones(1, 1024)), "a dict of ppg, abp"),
    ],
)
def test_a_batch_of_another_form_is_refused(row, message, tmp_path):
    with pytest.raises(bp_unet.InputError, match=message):
        trainer(tmp_path).fit(WaveModule(), torch.utils.data.DataLoader([row] * 2, batch_size=2))


def test_a_trainer_validates_a_runs_best_checkpoint(sim_run, sim_dataset, tmp_path):
    best = sim_run / "best.ckpt"
    (scores,) = trainer(tmp_path).validate(WaveModule(), WaveData(sim_dataset), ckpt_path=best, verbose=False)
    assert scores["val_score"] == pytest.approx(pd.read_csv(sim_run / "curves.csv").val_score.min(), rel=1e-4)


@pytest.mark.parametrize(
    "loss",
    [
        {"_target_": "planted.Loss"},
        {"_target_": "bp_unet.training.losses.WaveLoss", "distance": {"_target_": "planted.Loss"}},
    ],
)
def test_loading_imports_nothing_that_a_checkpoint_names(loss, sim_run, tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("class Loss: pass")
    monkeypatch.syspath_prepend(tmp_path)
    content = checkpoint.read_checkpoint(sim_run / "best.ckpt")
    content[checkpoint.KEY]["learning"]["loss"] = loss
    checkpoint.write_checkpoint(content, tmp_path / "edited.ckpt")
    with pytest.warns(UserWarning, match="the default stands in"):
        WaveModule.load_from_checkpoint(tmp_path / "edited.ckpt")
    assert "planted" not in sys.modules


def test_a_setting_for_another_object_is_refused(sim_dataset):
    with pytest.raises(bp_unet.InputError, match="Give it to WaveData"):
        WaveModule(["data.batch_size=8"])
    with pytest.raises(bp_unet.InputError, match="on your Trainer"):
        WaveData(sim_dataset, ["trainer.max_epochs=2"])
    with pytest.raises(bp_unet.InputError, match="first argument"):
        WaveData(sim_dataset, ["data.path=another"])
    with pytest.warns(UserWarning, match="not used: optimizer.warmup"):
        WaveModule(["scheduler=plateau", "optimizer.warmup=0.1"])


def test_a_calibrated_network_gives_the_same_wave_from_kept_features():
    network = load_network("pretrained-calibrated")
    backend = checkpoint.TorchNetwork(network, None)
    inputs = {name: rows.numpy() for name, rows in network.example_inputs(2).items()}
    each_reading = [backend.encode(inputs["cuff_ppg"][:, [slot]]) for slot in range(network.readings)]
    kept = {"ppg": inputs["ppg"], "cuff_features": np.stack(each_reading, 1), "cuff": inputs["cuff"]}
    assert backend.splits and not checkpoint.TorchNetwork(load_network("pretrained"), None).splits
    np.testing.assert_allclose(backend.from_features(kept), backend(inputs), atol=1e-3)
