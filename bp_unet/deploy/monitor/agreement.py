"""Whether the monitor in C gives what Python gives. Export checks this on simulated signals."""

import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bp_unet.deploy.monitor.replay import Trial, build_replay, run_replay
from bp_unet.inference.predictor import Predictor
from bp_unet.model_info import PRESSURES, ModelInfo
from data_prep.errors import InputError
from data_prep.simulate import simulate_record

# Rounding can tip a window that lies at a threshold, and the C stores its weights in fewer bits.
LEAST_SAME_VERDICT = 0.99
MOST_DIFFERENCE_MMHG = 0.5

_TRIAL_RATES_HZ = (25.0, 64.0, 125.0, 200.0)  # slower than a model, the same, and faster
_TRIAL_S = 400.0
_GAPS_S = ((100, 103), (108, 130))  # with a short block between them
_READINGS = ((40.0, 135.0, 85.0), (115.0, 128.0, 80.0), (300.0, 110.0, 66.0))  # the second lies in a gap
_RUNNING_S, _STEPS_HZ = (200, 230), 2.7
_PERSON = {"age": 54.0, "sex": 1.0}


@dataclass(frozen=True)
class Agreement:
    windows: int
    same_verdict: float  # the share of windows that both answer or both refuse
    difference_mmhg: float  # the mean absolute one in SBP, DBP or MAP, whichever is largest

    def __str__(self) -> str:
        return (
            f"the same verdict on {self.same_verdict:.1%} of {self.windows:,} windows, "
            f"and pressures {self.difference_mmhg:.2f} mmHg apart on average"
        )


def both_tables(program: Path, predictor: Predictor, trial: Trial, *options: str) -> list[pd.DataFrame]:
    """Python's estimates and the monitor's, for the same windows."""
    stream = predictor.stream(trial.fs, trial.cuff, trial.person)
    updates = stream.push(trial.ppg, trial.ecg, trial.acc) + stream.close()
    in_python, in_c = pd.DataFrame(map(vars, updates)), run_replay(program, trial, *options)
    if len(in_c) != len(in_python) or not np.allclose(in_c.end_s, in_python.end_s, rtol=0, atol=1e-3):
        raise InputError(f"the monitor in C cuts other windows than Python at {trial.fs:g} Hz")
    return [in_python, in_c]


def compare(program: Path, predictor: Predictor, trials: Iterable[Trial], *options: str) -> Agreement:
    pairs = [both_tables(program, predictor, trial, *options) for trial in trials]
    in_python, in_c = (pd.concat(tables, ignore_index=True) for tables in zip(*pairs, strict=True))
    differences = (in_c[list(PRESSURES)] - in_python[list(PRESSURES)]).abs().mean()
    return Agreement(len(in_c), float((in_c.ok == in_python.ok).mean()), float(differences.fillna(0).max()))


def simulated_trials(info: ModelInfo) -> Iterator[Trial]:
    """Recordings with artefacts, gaps, cuff readings and a run."""
    for seed, fs in enumerate(_TRIAL_RATES_HZ):
        record = simulate_record(seed, _TRIAL_S, fs, artefacts=0.5)
        time_s = np.arange(len(record.ppg)) / fs
        ppg = record.ppg.copy()
        for start_s, stop_s in _GAPS_S:
            ppg[(time_s >= start_s) & (time_s < stop_s)] = np.nan
        running = (time_s >= _RUNNING_S[0]) & (time_s < _RUNNING_S[1])
        acc = np.tile([0.0, 0.0, 1.0], (len(ppg), 1))
        acc[running, 0] = 2 * np.sin(2 * np.pi * _STEPS_HZ * time_s[running])
        person = {name: _PERSON[name] for name in info.person if name in _PERSON}
        yield Trial(ppg, fs, _READINGS, record.ecg if "ecg" in info.channels else None, acc, person or None)


def check_monitor(folder: Path, predictor: Predictor) -> Agreement:
    """Build the monitor in `folder`, and refuse it unless it agrees with `predictor`."""
    with tempfile.TemporaryDirectory() as scratch:
        program = Path(scratch) / "replay"
        build_replay(folder, program)
        found = compare(program, predictor, simulated_trials(predictor.info))
    if found.same_verdict < LEAST_SAME_VERDICT or found.difference_mmhg > MOST_DIFFERENCE_MMHG:
        raise InputError(f"the monitor in C does not agree with Python: {found}")
    return found
