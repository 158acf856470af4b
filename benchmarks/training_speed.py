"""Training on one thread: the default network against lite_unet, and shards against tensors in memory.

Each row is a whole Lightning epoch with the default recipe, on simulated data, which changes no timing.
The rows take turns, so that a busy moment slows them all.

python benchmarks/training_speed.py
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import contextlib
import io
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pytorch_lightning as pl

from bp_unet.cli.main import run_command
from bp_unet.model_info import ModelInfo
from bp_unet.provenance import describe_training
from bp_unet.training import fit, networks, settings
from bp_unet.training.datamodule import WaveData
from bp_unet.training.module import WaveModule
from bp_unet.training.partition import partition
from data_prep.dataset.reader import Dataset
from data_prep.simulate import write_cohort

ROUNDS, TARGET_TIMES, TARGET_SHARE = 5, 10, 0.9


class InMemory(Dataset):
    """The same crops and augmentation, cut from arrays."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.signals = [Dataset.read(self, stretch) for stretch in self.stretches.index]

    def read(
        self, stretch: int, start: int = 0, stop: int | None = None, channels: Sequence[str] = ()
    ) -> np.ndarray:
        return self.signals[stretch][:, start:stop]


class Stopwatch(pl.Callback):
    """From the end of the first step, which allocates, to the end of the last."""

    def __init__(self) -> None:
        self.ends_s: list[float] = []

    def on_train_batch_end(self, *_: object) -> None:
        self.ends_s.append(time.perf_counter())


def signal_seconds_a_second(dataset: Dataset, steps: int, overrides: list[str], ready: bool = False) -> float:
    budget = ["trainer.max_epochs=1", f"data.batches_per_epoch={steps}", "data.max_val_windows=2"]
    config = settings.checked(settings.compose(["data.path=x", "out=y", *budget, *overrides]))
    parts, samples = partition(dataset, config["data"]), config["model"]["window_samples"]
    provenance = describe_training(dataset, parts.train, parts.val)
    info = ModelInfo("timed", window_samples=samples, provenance=provenance)
    data, stopwatch = WaveData(dataset, parts, info, config), Stopwatch()
    if ready:
        batches = [data.batches[0, step, 0] for step in range(steps)]
        data.train_dataloader = lambda: data._loader(batches)
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stderr(io.StringIO()):
        trainer = fit.build_trainer(config, Path(folder))
        trainer.callbacks.insert(0, stopwatch)
        trainer.fit(WaveModule(networks.new_network(config), info, config, data.val_subjects), data)
    return config["data"]["batch_size"] * samples / dataset.fs / np.diff(stopwatch.ends_s).mean()


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        write_cohort(Path(folder, "source"), subjects=16, minutes=20, seed=0)
        run_command(["prepare", f"{folder}/source", "--out", f"{folder}/dataset"])
        shards, memory = Dataset(f"{folder}/dataset"), InMemory(Path(folder, "dataset"))
        rows = {
            "unet, from shards": (shards, 80, []),
            "unet, from arrays in memory": (memory, 80, []),
            "unet, from batches made beforehand": (shards, 80, [], True),
            "lite_unet, from shards": (shards, 15, ["model=lite_unet"]),
        }
        rounds = np.array([[signal_seconds_a_second(*row) for row in rows.values()] for _ in range(ROUNDS)])
    for name, speed in zip(rows, np.median(rounds, 0), strict=True):
        print(f"{name:<38}{speed:>8,.0f} signal-seconds a second")
    _, of_memory, of_ready, of_lite = np.median(rounds[:, :1] / rounds, 0)
    print(f"\nunet over lite_unet: {of_lite:.1f} (target: {TARGET_TIMES})")
    print(f"shards over memory: {of_memory:.2f} (target: {TARGET_SHARE})")
    print(f"shards over batches made beforehand, which need no cropping or augmentation: {of_ready:.2f}")


if __name__ == "__main__":
    main()
