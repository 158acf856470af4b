"""A million windows scored and reported, inference aside, against one minute and 2 GB. Simulated numbers.

python benchmarks/evaluate_scale.py [SUBJECTS]
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from bp_unet.evaluation.api import evaluate
from bp_unet.evaluation.comparison import Answers, Comparison, Evaluation, median_by_cohort
from bp_unet.evaluation.metrics.summary import summarise
from bp_unet.evaluation.metrics.waves import WaveScores
from bp_unet.evaluation.outputs import write_outputs
from data_prep.text.writing import write_csv

WINDOWS, BATCH = 1_000_000, 2000
SUBJECTS = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
TARGET_S, TARGET_BYTES = 60, 2e9
PRESSURES = ["sbp", "dbp", "map"]


def simulated_windows() -> tuple[pd.DataFrame, np.ndarray]:
    rng = np.random.default_rng(0)
    subject, turn = np.divmod(np.arange(WINDOWS), -(-WINDOWS // SUBJECTS))
    level = rng.normal(0, 1, (SUBJECTS, 1))[subject] + rng.normal(0, 0.5, (WINDOWS, 1))
    reference = np.array([120, 62, 82]) + level * [14, 6, 9]
    estimate = reference + rng.normal(0, 6, (SUBJECTS, 3))[subject] + rng.normal(0, 3, (WINDOWS, 3))
    names = pd.Categorical.from_codes(subject, [f"p{number:06}" for number in range(SUBJECTS)])
    windows = pd.DataFrame(reference, columns=PRESSURES).assign(identity=names, subject=names, record=names)
    return windows.assign(cohort="simulated", start_s=turn * 8.192).astype({"cohort": "category"}), estimate


def network(folder: Path) -> None:
    """What `evaluate` does with a network's pressures, intervals and waves."""
    windows, estimate = simulated_windows()
    naive, waves = median_by_cohort(windows, None), WaveScores(WINDOWS, 125)
    reference = np.tile(90 + 25 * np.sin(np.arange(1024, dtype=np.float32) / 16), (BATCH, 1))
    drawn = reference + np.random.default_rng(0).normal(0, 4, reference.shape).astype(np.float32)
    for at in np.arange(WINDOWS).reshape(-1, BATCH):
        waves.add(at, drawn, reference, naive.pressures[at, 2])
    model = Answers("network", "wave", estimate, low=estimate - 12, high=estimate + 12, waves=waves)
    model.cautions.add("simulated")
    model.fall_back_on(naive)
    evaluation = Evaluation([Comparison("uncalibrated", "Simulated", windows, {}, [model])])
    write_outputs(evaluation, summarise(evaluation), folder)


def write_tool_file(folder: Path) -> None:
    windows, estimate = simulated_windows()
    rows = windows.drop(columns=["identity", "cohort"]).rename(columns={p: f"{p}_ref" for p in PRESSURES})
    rows[PRESSURES] = estimate
    write_csv(rows.assign(model="tool").round(3), folder / "tool.csv")


def tool_file(folder: Path) -> None:
    evaluate(folder / "tool.csv", out=folder / "scores")


def measure(job, folder: Path) -> tuple[float, float, int]:
    started, cpu = time.perf_counter(), time.process_time()
    job(folder)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - started, time.process_time() - cpu, peak


def main() -> None:
    print(f"{WINDOWS:,} simulated windows of {SUBJECTS:,} subjects. Each ratio's target is under 1.")
    jobs = {
        "a network, with waves and intervals": network,
        "": write_tool_file,
        "another tool's CSV": tool_file,
    }
    # A process for each job, so that each has its own peak of memory.
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as folder:
        for label, job in jobs.items():
            wall_s, cpu_s, peak = pool.submit(measure, job, Path(folder)).result()
            if label:
                print(
                    f"{label}: {wall_s:.1f} s (CPU {cpu_s:.1f} s), {wall_s / TARGET_S:.2f} of a minute; "
                    f"{peak / 1e9:.2f} GB, {peak / TARGET_BYTES:.2f} of 2 GB"
                )


if __name__ == "__main__":
    main()
