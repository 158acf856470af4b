"""Models with known answers, so that a score can be checked without training anything."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from bp_unet.cli.main import main
from bp_unet.evaluation import loading, outputs
from bp_unet.evaluation.report.page import render_report
from bp_unet.inference.predictor import Predictor
from bp_unet.model_info import ModelInfo
from bp_unet.provenance import describe_training
from data_prep.dataset.reader import Dataset
from data_prep.signals.pressure import window_pressures
from data_prep.simulate import simulate_record

SPLITS = ["train"] * 4 + ["val"] * 2 + ["test"] * 5


def prepare(source, out, *settings):
    assert main(["prepare", str(source), "--out", str(out), "--workers", "1", *settings]) == 0
    return Dataset(out)


@pytest.fixture(scope="session")
def ward_source(tmp_path_factory):
    """Eleven subjects of three minutes, s0 to s10, with some flat PPG in s10."""
    folder = tmp_path_factory.mktemp("source") / "ward"
    for number in range(len(SPLITS)):
        record = simulate_record(number, 180)
        if number == 10:
            record.ppg[5000:8000] = record.ppg[5000]
        (folder / f"s{number}").mkdir(parents=True)
        np.savez(
            folder / f"s{number}" / f"r{number}.npz", ppg=record.ppg, abp=record.abp, ecg=record.ecg, fs=125
        )
    rows = [f"s{number},{split}\n" for number, split in enumerate(SPLITS)]
    (folder / "splits.csv").write_text("subject,split\n" + "".join(rows))
    return folder


@pytest.fixture(scope="session")
def ward(ward_source, tmp_path_factory):
    return prepare(ward_source, tmp_path_factory.mktemp("prepared") / "ward")


@pytest.fixture
def prepared(tmp_path):
    return lambda source, *settings: prepare(source, tmp_path / "again", *settings)


@pytest.fixture(scope="session")
def make_dataset(tmp_path_factory):
    """Prepares signals at 125 Hz, given by "subject" or by "subject/record"."""

    def make(records, *settings):
        folder = tmp_path_factory.mktemp("made")
        for name, signals in records.items():
            path = folder / "cohort" / (name if "/" in name else f"{name}/{name}")
            path.parent.mkdir(parents=True, exist_ok=True)
            np.savez(path, **signals, fs=125)
        return prepare(folder / "cohort", folder / "dataset", *settings)

    return make


class Sine:
    """Answers `sbp` over 70 at the PPG's rate. With `sbp=None`, it repeats its newest cuff reading."""

    def __init__(self, info, sbp):
        self.info, self.sbp = info, sbp

    def __call__(self, inputs):
        sbp, dbp = (self.sbp, 70) if self.sbp else (inputs["cuff"][:, :1, :1], inputs["cuff"][:, :1, 1:2])
        hz = np.nan_to_num(window_pressures(inputs["ppg"][:, 0], 125)[:, 3], nan=75)[:, None, None] / 60
        # Clipped a little, so that its peaks are exact wherever the samples fall.
        beats = np.clip(1.002 * np.sin(2 * np.pi * hz * np.arange(self.info.window_samples) / 125), -1, 1)
        return ((sbp + dbp) / 2 + (sbp - dbp) / 2 * beats).astype(np.float32)


@pytest.fixture
def add_model(ward, monkeypatch):
    """Registers a model, by default one trained on `ward`, under a name that `evaluate` accepts."""
    models = {}
    monkeypatch.setattr(loading, "load", models.__getitem__)

    def add(name, sbp=130, data=ward, without=(), backend=Sine, **fields):
        train, val = (
            data.windows(split).loc[lambda w: ~w.identity.isin(without)] for split in ("train", "val")
        )
        fields.setdefault("provenance", describe_training(data, train, val))
        models[name] = Predictor(backend(ModelInfo("sine", **fields), sbp))
        return models[name]

    return add


@pytest.fixture(autouse=True)
def no_plots(monkeypatch):
    """Plots are slow, so report.html is empty unless `run` is asked for it."""
    monkeypatch.setattr(outputs, "render_report", lambda *_: "")


@pytest.fixture
def run(ward, tmp_path, capsys, monkeypatch):
    """`bp-unet evaluate`, with what it printed and wrote."""

    def evaluate(*arguments, data=ward, report=False):
        monkeypatch.setattr(outputs, "render_report", render_report if report else lambda *_: "")
        out = tmp_path / f"out{len(list(tmp_path.iterdir()))}"
        capsys.readouterr()
        status = main(
            [
                "evaluate",
                *map(str, arguments),
                "--out",
                str(out),
                *(["--data", str(data.path)] if data else []),
            ]
        )
        result = SimpleNamespace(status=status, folder=out, **capsys.readouterr()._asdict())
        assert out.exists() == (status == 0)
        if status == 0:
            result.metrics = json.loads((out / "metrics.json").read_text(), parse_constant=pytest.fail)
            result.models = result.metrics["models"]
            result.rows = pd.read_csv(out / "predictions.csv")
            result.html = (out / "report.html").read_text("utf-8")
        return result

    return evaluate
