"""Small simulated sources, and ways to run the command on them."""

from functools import cache

import numpy as np
import pytest

from bp_unet.cli.main import main
from data_prep.dataset.reader import Dataset
from data_prep.prepare.settings import Settings
from data_prep.prepare.windowing import windowed_blocks
from data_prep.recording import Block, Recording
from data_prep.simulate import simulate_record

simulated = cache(simulate_record)


@pytest.fixture(scope="session")
def write_npz():
    def write(path, seed, duration_s=30, **changes):
        record = simulated(seed, duration_s)
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, **{"ppg": record.ppg, "abp": record.abp, "fs": 125} | changes)
        return path

    return write


@pytest.fixture(scope="session")
def write_ppg():
    """A record with no ABP."""

    def write(path, seed, duration_s=20, **more):
        path.parent.mkdir(parents=True, exist_ok=True)
        ppg = simulated(seed, max(duration_s, 20)).ppg[: round(duration_s * 125)]
        np.savez(path, **{"ppg": ppg, "fs": 125} | more)
        return ppg

    return write


@pytest.fixture
def table(tmp_path):
    """Write lines as a file, and give its path."""

    def write(*lines, name="labels.csv"):
        (tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture(scope="session")
def make_source(write_npz):
    """`count` subjects, case0 onwards, each a folder with one record."""

    def make(folder, count, duration_s=30, first_seed=0):
        for number in range(count):
            write_npz(folder / f"case{number}" / "rec.npz", first_seed + number, duration_s)
        return folder

    return make


@pytest.fixture
def source(make_source, tmp_path):
    return make_source(tmp_path / "ward", 8)


@pytest.fixture
def prepared(tmp_path):
    def run(*words, out="dataset"):
        assert main(["prepare", *map(str, words), "--out", str(tmp_path / out), "--workers", "1"]) == 0
        return Dataset(tmp_path / out)

    return run


@pytest.fixture
def refused(capsys):
    """Run a command that must fail, and give its one message."""

    def run(*words):
        capsys.readouterr()
        assert main(list(map(str, words))) == 2
        message = capsys.readouterr().err
        assert message.startswith("error: ") and message.count("\n") == 1
        return message

    return run


@pytest.fixture(scope="session")
def cut():
    """The windows and stored signal of arrays, which come in blocks of `block` samples."""

    def run(ppg, abp, fs=125, block=2**20, **settings):
        starts = range(0, len(ppg), block)
        blocks = [Block(at / fs, fs, ppg[at : at + block], abp[at : at + block]) for at in starts]
        (windowed,) = windowed_blocks(
            Recording("r", None, fs, len(ppg) / fs, {}, blocks.__iter__), Settings(**settings)
        )
        return windowed.windows, windowed.signals

    return run
