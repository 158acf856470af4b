"""Every key is used, refused with the nearest real one, or noted."""

import sys

import pytest

from bp_unet import InputError
from bp_unet.training import settings
from bp_unet.training.settings.application import Application, job_settings
from bp_unet.training.settings.overrides import keys_of
from bp_unet.training.settings.unused import unused


def checked(line):
    words = ["data.path=x", *line.split()]
    return settings.checked(settings.compose(words), keys_of(words))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("+model.dropout=0.5", "unknown setting model.dropout. Did you mean model.network.dropout?"),
        ("+epochs=3", "Did you mean trainer.max_epochs?"),
        ("optimizer.lrr=1", "Did you mean optimizer.lr?"),
        ("+optimizer.momentum=0.9", "unknown setting optimizer.momentum"),
        ("+model.network.depth=3", "unknown setting model.network.depth"),
        ("model=forest10 +model.tres=5", "Did you mean model.trees?"),
        ("model=forest10 +model.hidden=5", "unknown setting model.hidden"),
        ("+logger.project=mine", "unknown setting logger.project"),
        ("logger.name=neptune", "one of csv, local, tensorboard, wandb"),
        ("+callbacks.early_stopping.patience=3", "callbacks.early_stopping names no class"),
        ("+callbacks.a._target_=lightning.pytorch.callbacks.Timer", "pytorch_lightning"),
        ("optimizer._target_=torch.nn.L1Loss", "must be a torch.optim.Optimizer"),
        ("loss._target_=torch.nn.L1Loss loss.shape_weight=2", "unknown setting loss.shape_weight"),
        ("trainer.max_steps=2", "write +trainer.max_steps="),
        ("+trainer.logger=false", "Choose one with logger="),
        ("trainer.precision=64", "32-true, bf16-mixed or 16-mixed"),
        ("trainer.precision=bf16-true", "32-true, bf16-mixed or 16-mixed"),
        ("~optimizer.lr", "optimizer.lr is missing"),
        ("model=unte", "cnn_lstm"),
        ("data.batch_size=many", "whole number"),
        ("data.subject_share=0", "above 0"),
        ("data.fold=2", "needs folds"),
        ("logger=[csv,tensorboard]", "a run has one"),
        ("scheduler=step optimizer.schedule=constant", "disagree"),
    ],
)
def test_a_setting_that_cannot_be_honoured_is_refused(line, message):
    with pytest.raises(InputError) as refusal:
        checked(line)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    "section",
    [
        "optimizer: {momentum: 0.9}",
        "logger: {project: mine}",
        "loss: {_target_: torch.nn.L1Loss, distance: l2}",
    ],
)
def test_a_key_in_a_users_file_is_not_taken_for_a_leftover_of_ours(section, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment" / "mine.yaml").write_text(f"# @package _global_\n{section}")
    application = Application(["data.path=x", "experiment=mine"], config_dir=tmp_path)
    with pytest.raises(InputError, match="unknown setting"):
        settings.checked(job_settings(application.compose(application.overrides)))


def test_our_own_keys_go_with_the_class_that_is_swapped():
    assert checked("experiment=pretrained loss._target_=torch.nn.L1Loss")["loss"].keys() == {"_target_"}
    assert "momentum" not in checked("optimizer=sgd optimizer._target_=torch.optim.Adam")["optimizer"]


def test_a_group_is_chosen_with_or_without_a_plus_and_wins_over_an_experiment():
    config = checked("+experiment=facchin2022_dunet +scheduler=step")
    assert (config["model"]["name"], config["optimizer"]["schedule"]) == ("dunet", "step")
    assert config["scheduler"] == {}


def test_a_tilde_is_the_home_folder(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert checked("out=~/run")["out"] == str(tmp_path / "run")


def test_a_key_that_another_interpolates_counts_as_used():
    config = checked("+lr=0.1 optimizer.lr=${lr} +model.size.kernel=7 model.network.kernel=${..size.kernel}")
    assert (config["optimizer"]["lr"], config["model"]["network"]["kernel"]) == (0.1, 7)
    assert checked("model=forest10 +model.count=7 model.trees=${.count}")["model"]["trees"] == 7


@pytest.mark.parametrize(
    ("line", "target"),
    [
        ("logger.name=tensorboard", "TensorBoardLogger"),
        ("logger=wandb logger.name=first-try", "WandbLogger"),
        ("logger=wandb logger.name=csv", "CSVLogger"),
        ("logger=wandb logger.name=local", ""),
        ("+logger._target_=pytorch_lightning.loggers.CSVLogger", "CSVLogger"),
    ],
)
def test_a_logger_is_chosen_by_group_name_or_class(line, target):
    logger = checked(line)["logger"]
    assert logger.get("_target_", "").rpartition(".")[2] == target
    assert ("project" in logger) == (target == "WandbLogger")


@pytest.mark.parametrize(
    ("line", "idle"),
    [
        ("scheduler=plateau optimizer.warmup=0.1 optimizer.lr=0.1", ["optimizer.warmup"]),
        ("augment.cuff_noise_mmhg=2 data.fold_seed=1", ["augment.cuff_noise_mmhg", "data.fold_seed"]),
        ("experiment=adapt model=cnn_lstm model.person=[age] loss=l1", ["model", "loss"]),
        ("loss.deep_weight=1", ["loss.deep_weight"]),
        ("model=refined_unet loss.deep_weight=1", []),
        ("model=calibrated augment.cuff_noise_mmhg=2 data.folds=2 data.fold_seed=1", []),
    ],
)
def test_a_real_key_that_this_run_does_not_read_is_noted(line, idle):
    assert list(unused(checked(line), keys_of(line.split()))) == idle
