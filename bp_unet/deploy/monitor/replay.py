"""Building the monitor's `replay` program on this machine, and running it on arrays."""

import io
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bp_unet.deploy.c import build
from bp_unet.deploy.monitor.files import SOURCES
from data_prep.errors import InputError


@dataclass(frozen=True)
class Trial:
    """What to give both `Predictor.predict` and the monitor."""

    ppg: np.ndarray
    fs: float
    cuff: Sequence[tuple[float, ...]] = ()
    ecg: np.ndarray | None = None
    acc: np.ndarray | None = None
    person: Mapping[str, float] | None = None


def build_replay(folder: Path, program: Path) -> None:
    """Compile the monitor and the networks in `folder`."""
    sources = ["replay.c", *SOURCES, "bp_networks.c"]
    build.output_of([*build.host_compiler(), *build.FLAGS, *sources, "-lm", "-o", str(program)], folder)


def _lines(rows: np.ndarray | Sequence[tuple[float, ...]]) -> str:
    text = io.StringIO()
    np.savetxt(text, rows, "%.10g", ",")
    return text.getvalue()


def run_replay(program: Path, trial: Trial, *options: str) -> pd.DataFrame:
    """The monitor's estimates, with the columns of pressure.csv."""
    command = [str(program), repr(float(trial.fs)), *options]
    if trial.person:
        command += ["--person", ",".join(f"{name}={value}" for name, value in trial.person.items())]
    samples = np.column_stack([signal for signal in (trial.ppg, trial.ecg, trial.acc) if signal is not None])
    with tempfile.TemporaryDirectory() as scratch:
        cuff = Path(scratch) / "cuff.csv"
        cuff.write_text(_lines(trial.cuff))
        done = subprocess.run([*command, str(cuff)], input=_lines(samples), capture_output=True, text=True)
    if done.returncode:
        raise InputError(
            f"the monitor in C failed: {done.stderr.strip() or f'exit status {done.returncode}'}"
        )
    return pd.read_csv(io.StringIO(done.stdout), dtype={"reason": str}).fillna({"reason": ""})
