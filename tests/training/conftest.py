"""A training command with a tiny budget, and a folder of a user's own code."""

import sys
from pathlib import Path

import pytest
import torch

from bp_unet.checkpoint import load_network
from bp_unet.cli.main import main

TINY = ["trainer.max_epochs=1", "data.batches_per_epoch=3", "data.batch_size=4", "data.max_val_windows=12"]


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run"


@pytest.fixture
def train_words(sim_dataset):
    """The arguments of `bp-unet` for a tiny run. tests/training/mine is the user's --config-dir."""

    def words(*more, out=None):
        mine = f"--config-dir={Path(__file__).parent / 'mine'}"
        return ["train", mine, f"data.path={sim_dataset}", *([f"out={out}"] if out else []), *TINY, *more]

    return words


@pytest.fixture
def train(train_words, out, monkeypatch):
    """Runs it, into `out` unless told otherwise, and gives the exit status."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    return lambda *more, out=out: main(train_words(*more, out=out))


@pytest.fixture
def weights():
    return lambda path: torch.cat([weight.flatten() for weight in load_network(path)[0].parameters()])
