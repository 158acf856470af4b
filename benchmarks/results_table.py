"""Train every network and classic method on one data set, score them on its test split, print the table.

The same command resumes. Runs and the full report stay in FOLDER. Latency is ONNX, per 1,024 samples.

python benchmarks/results_table.py DATASET FOLDER
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import contextlib
import json
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib.resources import files
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import yaml

from bp_unet.cli.main import run_command
from bp_unet.deploy.costs import latency_s
from bp_unet.deploy.examples import example_inputs
from bp_unet.deploy.runtime import runner
from bp_unet.deploy.starting_graph import read_source
from bp_unet.model_info import PRESSURES

EPOCHS = 5
# Batches an epoch, windows a batch and learning rate: under three minutes of one core each.
BUDGETS = {
    "base_unet": (50, 8, 0.0002),
    "base_unet_1024": (25, 4, 0.0002),
    "dunet": (200, 32, 0.002),
    "lite_unet": (300, 32, 0.002),
    "refined_unet": (100, 16, 0.002),
    "cnn_lstm": (200, 32, 0.003),
    "cnn_lstm_causal": (200, 32, 0.003),
    "unet_lstm": (200, 64, 0.003),
    "unet": (200, 64, 0.003),
}
CONFIGS = sorted((files("bp_unet.conf") / "model").iterdir(), key=lambda file: file.name)
CLASSIC = [Path(file.name).stem for file in CONFIGS if yaml.safe_load(file.read_text()).get("classic")]


def train(names: list[str], dataset: str, folder: Path) -> None:
    for name in names:
        command = ["train", f"data.path={dataset}", f"out={folder / name}", f"model={name}"]
        if name in BUDGETS:
            batches, size, rate = BUDGETS[name]
            command += [f"trainer.max_epochs={EPOCHS}", f"data.batches_per_epoch={batches}"]
            command += [f"data.batch_size={size}", f"optimizer.lr={rate}", "data.max_val_windows=300"]
        if not (folder / name / "result.json").exists():
            with contextlib.redirect_stdout(sys.stderr):
                run_command(command)


def costs(run: Path) -> list[str]:
    """Parameters, training budget and latency."""
    if run.name not in BUDGETS:
        return ["", "", ""]
    source = read_source(run)
    info, training = source.info, source.info.training
    hours = training["windows"] * info.window_samples / info.fs / 3600
    each_s = latency_s(runner(source.model), example_inputs(info, 1)) * 1024 / info.window_samples
    return [f"{info.parameters:,}", f"{hours:.0f} h in {training['seconds']:.0f} s", f"{each_s * 1000:.2f}"]


def print_table(folder: Path) -> None:
    models = json.loads((folder / "report" / "metrics.json").read_text())["models"]
    print("| model | parameters | signal trained on | ms | MAE | ratio | mean ratio | wave r | coverage |")
    print("|---|--:|--:|--:|---|---|--:|--:|--:|")
    for name, scores in models.items():
        errors, ratios = ([scores[p][key] for p in PRESSURES] for key in ("mae", "mae_ratio"))
        cells = [
            f"`{name}`" + " †" * ("earlier_mean" in (name, scores["baseline"])),
            *costs(folder / name),
            " / ".join(f"{value:.1f}" for value in errors),
            " / ".join(f"{value:.2f}" for value in ratios),
            f"{np.mean(ratios):.2f}",
            f"{scores['wave']['r_median']:.3f}" if scores["wave"] else "",
            f"{100 * scores['coverage']['fraction']:.0f} %",
        ]
        print("| " + " | ".join(cells) + " |")
    print("\n† Fitted to each subject's earlier half and scored on the later: not comparable with the rest.")


def main(dataset: str, folder: Path) -> None:
    # The classic methods share one process, which keeps the features that they have in common.
    jobs = [CLASSIC, *([name] for name in BUDGETS)]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for job in [pool.submit(train, names, dataset, folder) for names in jobs]:
            job.result()
    runs = [str(folder / name) for name in (*BUDGETS, *CLASSIC)]
    with contextlib.redirect_stdout(sys.stderr):
        run_command(["evaluate", *runs, "--data", dataset, "--out", str(folder / "report"), "--overwrite"])
    print_table(folder)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(sys.argv[1], Path(sys.argv[2]))
