"""A user's own classes, which the tests name by `_target_`."""

import os
import signal

import numpy as np
import pytorch_lightning as pl
import torch

SEEN = {}


class Tiny(torch.nn.Conv1d):
    def __init__(self, in_channels, kernel):
        super().__init__(in_channels, 1, kernel, padding=kernel // 2)


class Spy(pl.Callback):
    """Puts what the Trainer really uses in SEEN."""

    def on_train_start(self, trainer, module):
        SEEN.clear()
        SEEN.update(trainer=trainer, loss=module.loss, rates=[], batches=[])

    def on_train_batch_start(self, trainer, module, batch, index):
        SEEN["rates"].append(trainer.optimizers[0].param_groups[0]["lr"])
        SEEN["batches"].append(batch)


class Mishap(pl.Callback):
    """Does what the variable MISHAP says, once `step` steps are done."""

    def __init__(self, step):
        self.step = step

    def on_train_batch_end(self, trainer, module, *_):
        mishap = os.environ.get("MISHAP") if trainer.global_step == self.step else None
        if mishap == "nan":
            next(module.parameters()).data.fill_(torch.nan)
        elif mishap == "memory":
            torch.empty(2**60, dtype=torch.uint8)
        elif mishap:
            os.kill(os.getpid(), getattr(signal, mishap))


class KeepsAnArray(pl.Callback):
    def state_dict(self):
        return {"array": np.zeros(2)}


class Offset:
    def __init__(self, by):
        self.by = by

    def __call__(self, ppg, fs, rng):
        return ppg + self.by
