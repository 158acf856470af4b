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
from torch.utils.data import DataLoader

from bp_unet.cli.main import run_command
from bp_unet.training import settings
from bp_unet.training.fitting.fit import NetworkFit
from bp_unet.training.runs.job import new_job
from data_prep.dataset.reader import Dataset
from data_prep.simulate import write_cohort

ROUNDS, TARGET_TIMES, TARGET_SHARE = 3, 10, 0.9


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
    config = settings.checked(settings.compose(["data.path=x", *budget, *overrides]))
    stopwatch, printed = Stopwatch(), io.StringIO()
    with tempfile.TemporaryDirectory() as folder:
        fit = NetworkFit(new_job(config, dataset), Path(folder), resuming=False)
        if ready:
            batches = [fit.data.batches[0, step, 0] for step in range(steps)]
            fit.data.train_dataloader = lambda: DataLoader(batches, batch_size=None)
        fit.trainer.callbacks.insert(0, stopwatch)
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            fit.run()
    seconds_a_batch = config["data"]["batch_size"] * config["model"]["window_samples"] / dataset.fs
    return seconds_a_batch / np.diff(stopwatch.ends_s).mean()


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        write_cohort(Path(folder, "source"), subjects=16, minutes=10, seed=0)
        run_command(["prepare", f"{folder}/source", "--out", f"{folder}/dataset"])
        shards, memory = Dataset(f"{folder}/dataset"), InMemory(Path(folder, "dataset"))
        rows = {
            "unet, from shards": (shards, 40, []),
            "unet, from arrays in memory": (memory, 40, []),
            "unet, from batches made beforehand": (shards, 40, [], True),
            "lite_unet, from shards": (shards, 8, ["model=lite_unet"]),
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
