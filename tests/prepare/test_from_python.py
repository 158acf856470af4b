"""`prepare` and `open_dataset` as a script or a notebook uses them."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from bp_unet.datasets import open_dataset, prepare
from data_prep.errors import InputError
from data_prep.simulate import simulate_record


@pytest.fixture(scope="module")
def records():
    waves = [simulate_record(seed, 20) for seed in range(8)]
    return [
        {"subject": f"case{n}", "ppg": wave.ppg, "abp": wave.abp, "fs": 125} for n, wave in enumerate(waves)
    ]


def test_arrays_give_what_files_give_and_leave_nothing_behind(records, prepared, make_source, tmp_path):
    data = prepare((record for record in records), out=tmp_path / "new" / "arrays", window_samples=512)
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["arrays"]
    files = prepared(make_source(tmp_path / "ward", 8, 20), "window_samples=512")
    columns = ["subject", "split", "start_s", "sbp", "dbp", "reason"]
    assert data.windows[columns].equals(files.windows()[columns])
    assert open_dataset(data).windows.equals(data.windows)


def test_the_same_arrays_again_change_nothing_and_others_are_refused(records, tmp_path):
    written = (prepare(records, tmp_path / "out").path / "manifest.json").stat().st_mtime_ns
    assert (prepare(records, tmp_path / "out").path / "manifest.json").stat().st_mtime_ns == written
    with pytest.raises(InputError, match="source files"):
        prepare([*records[:-1], records[-1] | {"abp": records[-1]["abp"] + 1}], tmp_path / "out")


def test_cuff_readings_in_dicts(records, tmp_path):
    ppg = [record["ppg"] for record in records]
    sources = [
        {"subject": "../ann", "record": "a/b", "ppg": ppg[0].tolist(), "fs": 125, "sbp": 120, "dbp": 80},
        {"subject": 7, "ppg": ppg[1], "abp": None, "fs": 125, "cuff": [(3, 130, 85), (13, 140, 90, 105)]},
        {"subject": "<b>", "ppg": ppg[2], "fs": 125},
    ]
    with pytest.warns(UserWarning, match="Records with no label: 1"):
        data = prepare(sources, tmp_path / "out", all_test=True)
    assert data.readings.identity.tolist() == ["arrays/../ann", "arrays/7", "arrays/7"]
    assert data.windows.sbp.tolist() == [120, 120, 130, 140] and data.readings["map"].iloc[2] == 105
    assert "subject <b>" in repr(data) and "subject &lt;b&gt;" in data._repr_html_()


@pytest.mark.parametrize(
    ("change", "options", "said"),
    [
        ({"fs": None}, {}, "sampling rate"),
        ({"ppg": [[1], [1, 2]]}, {}, "source 1: ppg is not an array"),
        ({"sbp": [120, 121], "dbp": 80}, {}, "cuff="),
        ({}, {"window": 5}, "unknown setting window"),
        ({}, {"seed": "1"}, "whole number"),
        ({}, {"preset": "mine"}, "facchin2022"),
        ({}, {"labels": {"sbp": 120}}, "give the path"),
    ],
)
def test_mistakes(records, tmp_path, change, options, said):
    with pytest.raises(InputError, match=said):
        prepare(records[0] | change, tmp_path / "out", all_test=True, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_windows_under_a_loader_with_workers(records, tmp_path):
    import torch

    short = {"subject": "spot", "ppg": records[0]["ppg"][300:600], "fs": 125, "sbp": 120, "dbp": 80}
    data = prepare([*records[:3], short], tmp_path / "out", all_test=True)
    windows = pickle.loads(pickle.dumps(data.torch("test")))
    (batch,) = torch.utils.data.DataLoader(windows, batch_size=64, num_workers=1)
    rows = data.windows.loc[batch["window"].tolist()]
    assert batch["ppg"].shape == batch["abp"].shape == (7, 1, 1024) and batch["sbp"].dtype == torch.float32
    assert batch["subject"] == rows.subject.tolist() and batch["sbp"].tolist() == rows.sbp.tolist()
    first = round(rows.start_s.iloc[1] * 125)
    np.testing.assert_array_equal(batch["ppg"][1, 0], records[0]["ppg"][first : first + 1024])
    np.testing.assert_array_equal(batch["ppg"][6, 0, :300], short["ppg"])
    assert batch["ppg"].isfinite().all() and batch["abp"].isnan().any(dim=2).ravel().tolist() == [0] * 6 + [1]


@pytest.mark.slow
def test_a_script_needs_no_main_guard_where_workers_are_spawned(make_source, tmp_path):
    make_source(tmp_path / "ward", 2)
    (tmp_path / "script.py").write_text(
        "from bp_unet.datasets import prepare\n"
        "from data_prep.prepare import executors, shard_plan\n"
        "executors._START_METHOD, shard_plan.SHARD_RECORDS = 'spawn', 1\n"
        "print('started')\n"
        "print(len(prepare('ward', 'out', all_test=True, workers=2).windows))\n"
    )
    run = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert run.stdout.split() == ["started", "6"], run.stderr


def test_a_column_of_readings_is_never_dropped(tmp_path):
    cuff = pd.DataFrame({"time": [10, 50], "sbp": [120, 150], "dbp": [80, 90]})
    with pytest.raises(InputError, match="cuff has the column time"):
        prepare([{"subject": "a", "ppg": np.zeros(9000), "fs": 125, "cuff": cuff}], tmp_path / "out")


def test_arterial_segments_of_five_seconds_are_told_the_setting_that_takes_them(tmp_path):
    record = simulate_record(0, 20)
    source = {"subject": "a", "ppg": record.ppg.reshape(4, -1), "abp": record.abp.reshape(4, -1), "fs": 125}
    options = {"all_test": True, "workers": 1, "overwrite": True}
    for samples in (1024, 625):
        with pytest.raises(InputError, match="window_samples=256"):
            prepare(source, tmp_path / "out", window_samples=samples, **options)
    assert len(prepare(source, tmp_path / "out", window_samples=256, **options).torch("test")) >= 4
