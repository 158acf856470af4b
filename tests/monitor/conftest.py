"""Monitors around stand-in networks, so that the monitor's own steps are tested quickly and exactly."""

import shutil
import subprocess
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from bp_unet.deploy.monitor.files import SOURCES, monitor_files
from bp_unet.inference.predictor import Predictor
from bp_unet.model_info import ModelInfo

FLAGS = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wshadow", "-Wdouble-promotion", "-Werror"]
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
MOVED = {"moved": {"unit_mmhg": 10, "power": [0.3, 0.4, 0.5]}, "p_low": [-0.2, 3.0, 0.5]}
INTERVALS = {
    "subjects": 6,
    "uncalibrated": {"half_width": [30, 20, 22], "centre_mmhg": [120, 60, 80], **MOVED},
    "calibrated": {"age_s": [30, 90, 200], "half_width": [[9, 5, 6], [12, 8, 9], [20, 9, 12]], **MOVED},
}
PLAIN = ModelInfo("plain", intervals=INTERVALS)
CALIBRATED = ModelInfo("calibrated", kind="calibrated", readings=3, intervals=INTERVALS)
MODELS = {
    "hand-over": (PLAIN, CALIBRATED),
    "calibrated": (None, CALIBRATED),
    "offset": (ModelInfo("ecg", channels=["ppg", "ecg"], person=["age", "bmi"], simulated=True), None),
    "fir": (ModelInfo("short", window_samples=256, ppg_filter="fir", map_method="formula"), None),
    "fft": (ModelInfo("long", window_samples=1280, ppg_filter="fft"), None),
    "wavelet": (ModelInfo("wavelet", ppg_filter="wavelet"), None),
    "butter_arpls": (ModelInfo("arpls", ppg_filter="butter_arpls"), None),
}


@dataclass
class StandIn:
    """The networks of stand_in_networks.c."""

    info: ModelInfo
    splits = True

    def __call__(self, inputs):
        level = np.full(len(inputs["ppg"]), 90.0)
        if "ecg" in inputs:
            level += 20 * inputs["ecg"].std(axis=(1, 2))
        if "person" in inputs:
            level += np.nan_to_num(inputs["person"] / 10, nan=-3).sum(axis=(1, 2))
        return self._draw(inputs["ppg"], level)

    def encode(self, ppg):
        return np.column_stack([np.log(ppg.std(axis=(1, 2))), np.full(len(ppg), 0.3)])

    def from_features(self, inputs):
        seen, (sbp, dbp, age_s) = inputs["cuff_features"], np.moveaxis(inputs["cuff"], 2, 0)
        moved = 5 * np.tanh(self.encode(inputs["ppg"])[:, :1] - seen[..., 0]) + 9 * seen[..., 1]
        terms = (moved + (sbp - dbp) / 9 - np.log1p(age_s)) / np.arange(1, self.info.readings + 1)
        return self._draw(inputs["ppg"], 80 + np.where(age_s >= 0, terms, 0).sum(axis=1))

    def _draw(self, ppg, level):
        return level[:, None, None] + 12 * (ppg - ppg.mean(2, keepdims=True)) / ppg.std(2, keepdims=True)


def networks_header(plain, calibrated):
    info = plain or calibrated
    values = {
        "FS_HZ": "125.0f",
        "SAMPLES": info.window_samples,
        "SCRATCH_FLOATS": 4000,
        "PLAIN": int(bool(plain)),
        "READINGS": calibrated.readings if calibrated else 0,
        "FEATURES": 2 if calibrated else 0,
        "PRESSURES": 3,
        "ECG": len(info.channels) - 1,
        "PERSON": len(info.person),
    }
    given, filled = "const float *, ", "float *, "
    return "".join(f"#define BP_NET_{name} {value}\n" for name, value in values.items()) + (
        f"void bp_net_plain({given * 3}{filled}float *);\n"
        f"void bp_net_calibrated({given * 4}{filled * 3}float *);\n"
    )


class Monitor:
    """One model's monitor, compiled under the sanitizers, and the same model in Python."""

    def __init__(self, folder, plain, calibrated):
        self.folder = folder
        self.predictor = Predictor(*(StandIn(info) for info in (plain, calibrated) if info))
        texts = monitor_files(plain, calibrated) | {"bp_networks.h": networks_header(plain, calibrated)}
        for name, text in texts.items():
            (folder / name).write_text(text)
        shutil.copy(Path(__file__).with_name("stand_in_networks.c"), folder / "bp_networks.c")
        self._compile("-c", *SOURCES, "bp_networks.c")
        self.replay = self.link(folder / "replay.c")

    def _compile(self, *words):
        done = subprocess.run(
            ["cc", *FLAGS, *SANITIZERS, *words], cwd=self.folder, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr

    def link(self, *sources):
        program = self.folder / sources[0].stem
        self._compile("-I.", *sources, *self.folder.glob("bp_*.o"), "-lm", "-o", program)
        return program


@pytest.fixture(scope="session")
def monitor(tmp_path_factory):
    """From a name in MODELS to its Monitor."""
    if not shutil.which("cc"):
        pytest.skip("no C compiler")
    return cache(lambda name: Monitor(tmp_path_factory.mktemp(name), *MODELS[name]))
