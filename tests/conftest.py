"""Fixtures shared by every test. Real recordings are optional: tests that need them skip without."""

import os
import signal
from pathlib import Path

import pytest
from filelock import FileLock

# Test processes run side by side, so each keeps to one thread.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["WANDB_MODE"] = "offline"
# A shell starts a background job with Ctrl-C ignored, and some tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("BP_UNET_TEST_DATA", ""))
    if not folder.name:
        pytest.skip("no real recordings: set BP_UNET_TEST_DATA to a folder of them")
    assert folder.is_dir(), f"BP_UNET_TEST_DATA is {folder}, which is no folder"
    return folder.resolve()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests share a worker, and so its fixtures, unless they are marked to be spread."""
    for item in items:
        if "sim_run" in item.fixturenames:
            item.add_marker(pytest.mark.slow)
        if not item.get_closest_marker("spread"):
            item.add_marker(pytest.mark.xdist_group(f"{item.path.parent.name}-{item.path.stem}"))


@pytest.fixture(scope="session")
def made_once(tmp_path_factory, worker_id):
    """`made_once(name, make)` gives a path that `make(path)` has filled, once for all workers."""
    base = tmp_path_factory.getbasetemp()
    shared = (base if worker_id == "master" else base.parent) / "shared"
    shared.mkdir(exist_ok=True)

    def path_of(name, make):
        with FileLock(shared / f"{name}.lock"):
            if not (shared / f"{name}.done").exists():
                make(shared / name)
                (shared / f"{name}.done").touch()
        return shared / name

    return path_of


def succeed(*words):
    from bp_unet.cli.main import main

    assert main([str(word) for word in words]) == 0


@pytest.fixture(scope="session")
def sim_source(made_once):
    """Ten simulated subjects, laid out as MIMIC-III. Read only."""
    from data_prep.simulate import write_cohort

    return made_once("simulated", lambda folder: write_cohort(folder, subjects=10, minutes=4, seed=0))


@pytest.fixture(scope="session")
def sim_dataset(sim_source, made_once):
    """The path of a data set prepared from `sim_source`, with all three splits. Read only."""
    return made_once("dataset", lambda out: succeed("prepare", sim_source, "--out", out, "--workers", 1))


@pytest.fixture(scope="session")
def sim_run(sim_dataset, made_once):
    """The folder of the default network, briefly trained on `sim_dataset`. Read only."""
    budget = ["trainer.max_epochs=2", "data.batches_per_epoch=60"]
    return made_once("run", lambda out: succeed("train", f"data.path={sim_dataset}", f"out={out}", *budget))
