"""Where a fit runs: on which devices, in how many processes, and who starts those."""

import os
from typing import Any

import pytorch_lightning as pl
from pytorch_lightning.plugins.environments import LightningEnvironment

from bp_unet.model_info import ModelInfo
from bp_unet.training import messages
from bp_unet.training.runs.ranks import launched
from bp_unet.training.settings import Config
from data_prep.errors import InputError

MOST_WORKERS_A_GPU = 4  # Lightning's usual advice; not tuned here
_DEVICE_NAMES = {"cpu": "the CPU", "cuda": "CUDA", "mps": "Apple's GPU (MPS)"}


def _devices_on_this_machine(trainer: Config) -> int:
    """What `auto`, -1 or a list of devices comes to here."""
    devices = trainer.get("devices", "auto")
    if type(devices) is int and devices > 0:
        return devices
    accelerator = trainer.get("accelerator", "auto")
    probe = pl.Trainer(
        accelerator=accelerator, devices=devices, plugins=[LightningEnvironment()], barebones=True
    )
    return probe.num_devices


def placement(trainer: Config) -> dict[str, Any]:
    """The Trainer's `strategy` and cluster `plugins` for the settings `trainer`."""
    nodes, strategy = trainer.get("num_nodes", 1), trainer.get("strategy", "auto")
    processes = _devices_on_this_machine(trainer) * nodes
    if launch := launched():
        if launch.processes != processes:
            raise InputError(
                f"{launch.by} started {launch.processes} processes, but trainer.devices and "
                f"trainer.num_nodes ask for {processes}. Start one for each device, or only one in all."
            )
        return {"strategy": "ddp" if strategy == "auto" and processes > 1 else strategy, "plugins": []}

    if nodes > 1:
        raise InputError(
            f"trainer.num_nodes={nodes} needs srun or torchrun to start a process for each device."
        )
    if strategy == "auto" and processes > 1:
        strategy = "ddp"
    if strategy in ("ddp", "ddp_find_unused_parameters_true", "ddp_find_unused_parameters_false"):
        # These would run the whole command again in each process, a sweep or a user's script included.
        strategy = strategy.replace("ddp", "ddp_spawn")
    # Inside a Slurm job, Lightning would otherwise take it that srun has started the other processes.
    return {"strategy": strategy, "plugins": [LightningEnvironment()]}


def announce(trainer: pl.Trainer, info: ModelInfo) -> None:
    kind, count = trainer.strategy.root_device.type, trainer.world_size
    processes = "1 process" if count == 1 else f"{count} processes"
    if trainer.num_nodes > 1:
        processes += f" on {trainer.num_nodes} machines"
    device, subjects = _DEVICE_NAMES.get(kind, kind), info.provenance["train_subjects"]
    print(f"Training {info.name} on {device}, in {processes}, with {subjects:,} subjects.", flush=True)
    tasks = int(os.environ.get("SLURM_NTASKS", 1))
    if tasks > count:
        messages.warn(
            f"this Slurm job has {tasks} tasks, and training uses {processes}. For more cores, ask for "
            "--ntasks=1 --cpus-per-task=N; for more GPUs, add trainer=ddp."
        )


def loader_options(workers: int | str, device_kind: str, devices: int) -> dict[str, Any]:
    """DataLoader's arguments. On a CPU, workers would only take cores from the network."""
    if workers == "auto":
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        spare_cores = max(cores // devices - 1, 0)
        workers = 0 if device_kind == "cpu" else min(spare_cores, MOST_WORKERS_A_GPU)
    return {"num_workers": workers, "persistent_workers": workers != 0, "pin_memory": device_kind == "cuda"}
