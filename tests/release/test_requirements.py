"""What is declared against what is imported, for the full install and for the one that only predicts."""

import ast
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions, requires
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from data_prep.simulate import simulate_record

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
FOR_PREDICT = [
    line for line in (ROOT / "requirements-predict.txt").read_text().splitlines() if line[0] != "#"
]
COME_WITH_AN_EXTRA = {"distributed", "optuna"}
WITHOUT = """
import sys
class NotInstalled:
    def find_spec(name, *_):
        if name in sys.argv[1].split():
            raise ModuleNotFoundError(name=name)
sys.meta_path.insert(0, NotInstalled)
from bp_unet.cli.main import main
sys.exit(main(sys.argv[2:]))
"""


def names_of(requirements):
    parsed = map(Requirement, requirements)
    return {canonicalize_name(r.name) for r in parsed if not r.marker or r.marker.evaluate({"extra": ""})}


def modules_outside(names):
    providers = packages_distributions()
    return {module for module, found in providers.items() if names.isdisjoint(map(canonicalize_name, found))}


@pytest.mark.slow
def test_every_imported_package_is_declared():
    imported = set()
    for path in [*ROOT.glob("bp_unet/**/*.py"), *ROOT.glob("data_prep/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                imported.add((getattr(node, "module", None) or node.names[0].name).partition(".")[0])
    declared = names_of(PROJECT["dependencies"]) | {"bp-unet"}
    assert imported & modules_outside(declared) <= COME_WITH_AN_EXTRA


@pytest.mark.slow
def test_predict_runs_on_its_own_requirements_and_train_says_what_is_missing(tmp_path):
    assert set(FOR_PREDICT) <= set(PROJECT["dependencies"])
    installed, new = {"bp-unet"}, names_of(FOR_PREDICT)
    while new:
        installed |= new
        new = {name for known in new for name in names_of(requires(known) or ())} - installed
    absent = modules_outside(installed) - set(sys.stdlib_module_names)
    assert {"torch", "hydra", "sklearn"} <= absent

    def command(*words):
        program = [sys.executable, "-c", WITHOUT, " ".join(absent), *words]
        return subprocess.run(program, cwd=tmp_path, capture_output=True, text=True)

    np.savetxt(tmp_path / "ppg.csv", simulate_record(0, 30, fs=64).ppg, header="ppg", comments="")
    (tmp_path / "cuff.csv").write_text("time_s,sbp,dbp\n10,120,80\n")
    done = command("predict", "ppg.csv", "--fs=64", "--cuff=cuff.csv", "--out=out")
    assert done.returncode == 0, done.stderr
    assert ",network," in (tmp_path / "out/pressure.csv").read_text()
    done = command("train", "data.path=dataset", "out=run")
    assert done.returncode == 2 and "pip install ." in done.stderr
