"""The default network against two published U-Nets: ONNX Runtime, one thread, one window of 1,024 samples.

Every network goes through the same export, front end included. The weights are random and the input is
simulated, which changes no timing. The networks take turns, so that a busy moment slows them all.

python benchmarks/model_latency.py [MODEL]    MODEL is the trained one to size in int8; by default, pretrained
"""

import sys
from importlib.resources import files

import numpy as np
import torch
import yaml
from onnx import ModelProto

from bp_unet.deploy.costs import latency_s, multiply_adds
from bp_unet.deploy.examples import example_inputs
from bp_unet.deploy.int8 import quantise
from bp_unet.deploy.metadata import stand_alone
from bp_unet.deploy.onnx_export import to_onnx
from bp_unet.deploy.runtime import runner
from bp_unet.deploy.starting_graph import read_source
from bp_unet.inference import onnx_split
from bp_unet.model_info import ModelInfo
from bp_unet.models.build import build_network

SAMPLES = 1024
ROUNDS = 15
SPEED_TARGETS = {"lite_unet": 10, "base_unet_1024": 200}
INT8_TARGET_KB = 80


def exported(name: str) -> ModelProto:
    config = yaml.safe_load((files("bp_unet.conf") / "model" / f"{name}.yaml").read_text())
    network = build_network(config | {"window_samples": SAMPLES})
    for parameter in network.parameters():
        if not parameter.any():  # so that no layer folds away for being zero
            torch.nn.init.normal_(parameter, std=0.05)
    return to_onnx(network, ModelInfo(name, window_samples=SAMPLES))[0]


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def print_cost_of_cuff_readings() -> None:
    """The shipped calibrated network beside the plain one: whole, and with its readings encoded before."""
    plain, calibrated = read_source("pretrained"), read_source("pretrained-calibrated")
    whole = example_inputs(calibrated.info, 1)
    windows = whole["cuff_ppg"].reshape(-1, 1, SAMPLES)
    features = runner(onnx_split.encoder(calibrated.model))({"ppg": windows})["features"]
    split = {"ppg": whole["ppg"], "cuff": whole["cuff"], "cuff_features": features[None]}
    calls = [
        (runner(plain.model), example_inputs(plain.info, 1)),
        (runner(calibrated.model), whole),
        (runner(onnx_split.wave(calibrated.model)), split),
    ]
    rounds = np.array([[latency_s(*call) for call in calls] for _ in range(ROUNDS // 3)])
    _, as_whole, as_split = np.median(rounds / rounds[:, :1], axis=0)
    print(f"\npretrained-calibrated over pretrained: {as_whole:.1f} times whole, {as_split:.1f} times split")


def main() -> None:
    torch.manual_seed(0)
    info = ModelInfo("unet", window_samples=SAMPLES)
    models = {name: exported(name) for name in ("unet", *SPEED_TARGETS)}
    models["unet, int8"] = stand_alone(quantise(models["unet"], [example_inputs(info)]), info)
    runs, window = {name: runner(model) for name, model in models.items()}, example_inputs(info, 1)
    rounds = np.array([[latency_s(run, window) for run in runs.values()] for _ in range(ROUNDS)])

    print(f"{'network':<16}{'multiply-adds':>15}{'ms':>9}{'times unet':>12}{'quartiles':>16}  target")
    for (name, model), times_s in zip(models.items(), rounds.T, strict=True):
        low, ratio, high = np.percentile(times_s / rounds[:, 0], [25, 50, 75])
        target = SPEED_TARGETS.get(name)
        print(
            f"{name:<16}{multiply_adds(model):>15,}{np.median(times_s) * 1000:>9.3f}{ratio:>12.1f}"
            f"{f'{low:.1f}-{high:.1f}':>16}" + (f"  {target}: {verdict(ratio >= target)}" if target else "")
        )

    print_cost_of_cuff_readings()

    # A trained model's file also holds its provenance and intervals.
    trained = sys.argv[1] if sys.argv[1:] else "pretrained"
    shipped = read_source(trained)
    small = stand_alone(quantise(shipped.model, [example_inputs(shipped.info)]), shipped.info)
    size_kb = small.ByteSize() / 1000
    print(
        f"\nint8 file of {trained}, metadata included: {size_kb:.1f} kB; "
        f"target {INT8_TARGET_KB}: {verdict(size_kb <= INT8_TARGET_KB)}"
    )


if __name__ == "__main__":
    main()
