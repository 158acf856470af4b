"""Whether torchrun or Slurm's srun has started this command once for each device."""

import os
from dataclasses import dataclass

# Lightning takes a Slurm job of these names for a shell, in which a command runs only once.
_SLURM_SHELLS = ("bash", "interactive")


@dataclass(frozen=True)
class Launched:
    by: str
    rank: int
    processes: int


def launched() -> Launched | None:
    """None for a command that runs once. That includes a batch script, however many tasks its job has."""
    env = os.environ
    if "LOCAL_RANK" in env:
        return Launched("torchrun", int(env.get("RANK", env["LOCAL_RANK"])), int(env.get("WORLD_SIZE", 1)))
    tasks = int(env.get("SLURM_STEP_NUM_TASKS", 1))
    if tasks > 1 and env.get("SLURM_JOB_NAME") not in _SLURM_SHELLS:
        return Launched("srun", int(env["SLURM_PROCID"]), tasks)
    return None


def is_first_process() -> bool:
    """Only this one writes a run's files."""
    launch = launched()
    return launch is None or launch.rank == 0
