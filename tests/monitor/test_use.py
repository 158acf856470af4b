"""The monitor as firmware and people use it, under the address and undefined-behaviour sanitizers."""

import re
import subprocess
from functools import cache
from pathlib import Path

import pytest

from data_prep.simulate import simulate_record

pytestmark = pytest.mark.slow
HERE = Path(__file__).parent
PPG_TEXT = "\n".join(map(str, simulate_record(0, 30, 50).ppg))


def run(*words, text=""):
    return subprocess.run(list(map(str, words)), input=text, capture_output=True, text=True)


@pytest.fixture(scope="module")
def scenarios(monitor):
    return cache(lambda name: monitor(name).link(HERE / "scenarios.c"))


@pytest.mark.parametrize(
    ("model", "scenario", "seed"),
    [
        ("hand-over", "chunks_and_resets", 1),
        ("hand-over", "past_32_bits", 1),
        ("hand-over", "bad_arguments", 1),
        ("hand-over", "random_use", 1),
        ("offset", "random_use", 2),
    ],
)
def test_scenario(scenarios, model, scenario, seed):
    done = run(scenarios(model), scenario, seed)
    assert (done.returncode, done.stderr) == (0, "")


def test_the_monitor_has_no_globals_and_no_heap(monitor):
    symbols = run("nm", *monitor("hand-over").folder.glob("bp_*.o")).stdout
    assert " T bp_monitor_push" in symbols
    assert not re.search(r" U (malloc|calloc|realloc)$| [bBC] [a-z]", symbols, re.MULTILINE)


def test_the_firmware_example_of_the_docs_runs(monitor, tmp_path):
    example = re.search(r"```c\n(.*?)```", (HERE.parents[1] / "docs/firmware.md").read_text(), re.DOTALL)[1]
    assert example.count("\n") < 40
    (tmp_path / "firmware.c").write_text(example)
    done = run(monitor("hand-over").link(tmp_path / "firmware.c", HERE / "board.c"), text=PPG_TEXT)
    assert done.returncode == 0 and done.stdout.count("mmHg") == 3


def test_replay_reads_files_as_people_save_them(monitor, tmp_path):
    (tmp_path / "plain.csv").write_text("10,140,90\n")
    (tmp_path / "saved.csv").write_bytes(
        b'\xef\xbb\xbf"dbp",note,time_s, sbp\r\n90,a,10,140\r\n90,,10,140\r\n\r\n'
    )
    replay = monitor("hand-over").replay
    plain = run(replay, 50, tmp_path / "plain.csv", text=PPG_TEXT)
    saved = run(replay, 50, tmp_path / "saved.csv", text="ppg\r\n" + PPG_TEXT.replace("\n", " \r\n"))
    assert ",network," in plain.stdout and (saved.stdout, saved.stderr) == (plain.stdout, "")


@pytest.mark.parametrize(
    ("words", "text", "cuff", "message"),
    [
        ([], "1", "", "give the sampling rate"),
        ([3], "1", "", "FS must be 10 to 20000"),
        ([50, "--invert"], "1", "", "not expected"),
        ([50, "absent.csv"], "1", "", "cannot be opened"),
        ([50, "--person", "age=54"], "1", "", "does not take age"),
        ([50], "", "", "no samples"),
        ([50], "1\n2x\n", "", 'line 2: "2x" is not a number'),
        ([50], "0.00,1\n0.02,2\n", "", "has 2 columns"),
        ([50], "1", "10,80,120\n", "line 1 is no possible reading"),
        ([50], "1", "time,sbp,dbp\n", "needs time_s"),
    ],
)
def test_replay_names_a_mistake(monitor, tmp_path, words, text, cuff, message):
    (tmp_path / "cuff.csv").write_text(cuff)
    done = run(monitor("hand-over").replay, *words, *([tmp_path / "cuff.csv"] if cuff else []), text=text)
    assert done.returncode == 2 and message in done.stderr
