"""The wheel, installed outside the checkout: the demo, a sweep, the shipped model and the docs' commands."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
PACKAGES = {"bp_unet": "bp_unet", "data_prep": "data_prep", "conf": "bp_unet/conf"}
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
# Blocks marked `console` need a download or the user's own files, and are not run.
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def run(*words, cwd, env=None):
    done = subprocess.run([str(word) for word in words], cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert not re.search(r"[a-z]Warning|Traceback|\[W |\[INFO\]", done.stdout + done.stderr), done.stderr
    return done.stdout


def environment(home):
    """In which the wheel's code and command come before the checkout's."""
    path = os.pathsep.join([str(home / "site/bin"), str(Path(sys.executable).parent), os.environ["PATH"]])
    return os.environ | {"PYTHONPATH": str(home / "site"), "PATH": path}


def install_and_run_the_demo(home):
    # From a copy, so that nothing left by an earlier build can stand in for a missing file.
    for name in PACKAGES:
        shutil.copytree(ROOT / name, home / "source" / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, home / "source")
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", home, cwd=home / "source")
    wheel, site, env = next(home.glob("*.whl")), home / "site", environment(home)
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--target", site, wheel, cwd=home)
    assert str(site) in run("python", "-c", "import bp_unet; print(bp_unet.__file__)", cwd=home, env=env)
    assert "bp-unet prepare my_recordings" in run("bp-unet", "demo", cwd=home, env=env)


@pytest.fixture(scope="module")
def home(made_once):
    return made_once("données de l'étude", install_and_run_the_demo)


@pytest.fixture(scope="module")
def wheel(home):
    return next(home.glob("*.whl"))


@pytest.fixture(scope="module")
def shell(home):
    """Runs a script with the wheel's code and command, in a new folder that holds `demo`."""
    env = environment(home)

    def in_folder(name, script, language="sh"):
        if not (home / name).exists():
            (home / name).mkdir()
            (home / name / "demo").symlink_to(home / "demo")
        program = ["bash", "-euo", "pipefail"] if language == "sh" else ["python"]
        run(*program, "-c", script, cwd=home / name, env=env)
        return home / name

    return in_folder


def test_the_wheel_holds_every_file_of_the_packages(wheel):
    wanted = {
        f"{inside}/{path.relative_to(ROOT / name).as_posix()}"
        for name, inside in PACKAGES.items()
        for path in (ROOT / name).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts and not path.name.startswith(".")
    }
    assert {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name} == wanted


def test_the_demo_is_labelled_and_the_shipped_model_works(shell):
    folder = shell("shipped", "bp-unet predict demo/ppg.csv --cuff demo/cuff.csv --out 'mes résultats'")
    assert "SIMULATED" in (folder / "demo/report/report.html").read_text("utf-8")
    table = pd.read_csv(folder / "mes résultats" / "pressure.csv")
    assert table.ok.mean() > 0.9 and set(table.calibration) == {"none", "network"}
    assert (table.sbp_low < table.sbp_high).equals(table.ok)


@pytest.mark.spread
@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_the_commands_of_a_page_run(page, shell):
    for language, script in BLOCK.findall(page.read_text("utf-8")):
        shell(f"{page.parent.name}-{page.stem}", script, language)


@pytest.mark.spread
def test_the_notebook_runs(shell):
    cells = json.loads((ROOT / "docs/tutorials/sweep.ipynb").read_text("utf-8"))["cells"]
    script = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    shown = "assert all('<table' in result._repr_html_() for result in (data, sweep, metrics))"
    shell("notebook", f"{script}\n{shown}", "python")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
