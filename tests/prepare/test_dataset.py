"""What a data set holds, and how damage to it is met."""

import json
import pickle
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from bp_unet.cli.main import main
from data_prep.dataset.reader import Dataset
from data_prep.errors import InputError
from data_prep.signals.pressure import window_pressures
from data_prep.simulate import simulate_record


def rows_of(dataset, windows, channel):
    size = dataset.window_samples
    return np.stack(
        [dataset.read(w.stretch, w.offset, w.offset + size, [channel])[0] for w in windows.itertuples()]
    )


@pytest.mark.parametrize(
    "settings",
    [[], ["window_step=300"], ["window_samples=500", "window_step=700"], ["align=window"], ["max_windows=9"]],
)
def test_windows_point_at_their_own_signal_and_labels(prepared, write_npz, tmp_path, monkeypatch, settings):
    monkeypatch.setattr("data_prep.signals.blocks.BLOCK_S", 100)
    monkeypatch.setattr("data_prep.prepare.shard_file._GROUP_SAMPLES", 20_000)
    record = simulate_record(0, 400, artefacts=1)
    ecg = np.where(np.arange(50_000) < 30_000, record.ecg, np.nan)
    path = write_npz(tmp_path / "a" / "r.npz", 0, ppg=record.ppg, abp=record.abp, ecg=ecg)
    dataset = pickle.loads(pickle.dumps(prepared(path, "--all-test", *settings)))
    kept = dataset.windows().query("reason == ''")
    at = np.rint(kept.start_s.to_numpy() * 125).astype(int)[:, None] + np.arange(dataset.window_samples)

    np.testing.assert_array_equal(rows_of(dataset, kept, "ppg"), record.ppg[at])
    labels = window_pressures(rows_of(dataset, kept, "abp"), 125)[:, :3]
    np.testing.assert_allclose(kept[["sbp", "dbp", "map"]], labels, rtol=1e-6)
    has_ecg = at[:, -1:] < 30_000
    np.testing.assert_array_equal(rows_of(dataset, kept, "ecg"), np.where(has_ecg, record.ecg[at], np.nan))
    for stretch in dataset.stretches.itertuples():
        first = round(stretch.start_s * 125)
        np.testing.assert_array_equal(
            dataset.read(stretch.Index)[0], record.ppg[first : first + stretch.samples]
        )


def test_plain_h5py_reads_the_same(sim_dataset):
    dataset = Dataset(sim_dataset)
    with h5py.File(sim_dataset / "index.h5") as index:
        shard, group, first, samples = (
            index["stretches"][key][-1] for key in ("shard", "group", "first", "samples")
        )
    with h5py.File(sim_dataset / dataset.manifest["shards"][shard]["file"]) as file:
        abp = file[f"{group}/abp"][first : first + samples]
    np.testing.assert_array_equal(abp, dataset.read(len(dataset.stretches) - 1)[1])
    assert dataset.simulated and set(dataset.subjects.split) == {"train", "val", "test"}


def test_the_manifest_counts_what_the_index_holds(sim_dataset):
    dataset = Dataset(sim_dataset)
    for split, counts in dataset.manifest["splits"].items():
        reasons = dataset.windows(split).reason.value_counts().to_dict()
        assert counts["windows"] == reasons.pop("")
        assert counts["rejections"] == {name: n for name, n in reasons.items() if n}


def test_the_cap_spreads_over_the_whole_stay(prepared, write_npz, tmp_path):
    for name, seed, duration_s in (("long/a", 0, 600), ("long/b", 1, 600), ("short/a", 2, 60)):
        write_npz(tmp_path / "icu" / f"{name}.npz", seed, duration_s)
    dataset = prepared(tmp_path / "icu", "--all-test", "max_windows=20")
    kept = dataset.windows().query("reason == ''")
    assert kept.groupby(["subject", "record"], observed=True).size().tolist() == [10, 10, 7]
    assert kept.start_s.max() > 400 and dataset.manifest["over_cap"] == 2 * 73 - 20


def test_the_cap_shrinks_the_shards_even_where_a_subject_is_in_several(
    prepared, write_npz, tmp_path, monkeypatch
):
    monkeypatch.setattr("data_prep.prepare.shard_plan.SHARD_RECORDS", 1)
    for seed, (name, duration_s) in enumerate((("a", 600), ("b", 600), ("c", 10))):
        write_npz(tmp_path / "icu" / "long" / f"{name}.npz", seed, duration_s)
    whole = prepared(tmp_path / "icu", "--all-test", out="whole")
    capped = prepared(tmp_path / "icu", "--all-test", "max_windows=12")
    capped.verify()
    assert sum(shard["bytes"] for shard in capped.manifest["shards"]) < 12 * 1024 * 8 + 3 * 6000
    both = capped.windows().merge(whole.windows(), on=["record", "start_s"], suffixes=("", "_whole"))
    in_whole = both.assign(stretch=both.stretch_whole, offset=both.offset_whole)
    assert len(both) == 12
    for channel in ("ppg", "abp"):
        np.testing.assert_array_equal(rows_of(capped, both, channel), rows_of(whole, in_whole, channel))


def test_the_published_preset(prepared, write_npz, make_source, tmp_path):
    source = make_source(tmp_path / "ward", 4)
    write_npz(source / "shock" / "r.npz", 9, abp=simulate_record(9, 30).abp * 0.45)
    dataset = prepared(source, "preset=facchin2022")
    windows = dataset.windows()
    assert (dataset.window_samples, dataset.ppg_filter, dataset.split_by) == (256, "fir", "subject")
    assert windows.groupby("subject", observed=True).size().tolist() == [(3750 - 350) // 250 + 1] * 5
    assert set(windows.query("subject == 'shock'").reason) == {"pressure_limits"}
    kept = windows.query("reason == ''")
    np.testing.assert_allclose(kept["map"], (kept.sbp + 2 * kept.dbp) / 3, rtol=1e-6)
    assert abs(rows_of(dataset, kept, "ppg").mean()) < 0.05  # the band-pass took the offset
    assert prepared(source, "filter=fft", "preset=facchin2022", out="other").ppg_filter == "fft"


def test_rules_and_repair_are_selected_by_name(prepared, write_npz, tmp_path):
    ppg = simulate_record(0, 30).ppg
    limit = np.quantile(ppg, 0.9)
    path = write_npz(tmp_path / "a" / "r.npz", 0, ppg=np.minimum(ppg, limit))
    assert prepared(path, "--all-test", "repair_peaks=true").read(0)[0].max() > limit
    write_npz(tmp_path / "a" / "whole.npz", 0)
    dataset = prepared(path.parent, "--all-test", "quality=equal_samples,template", out="strict")
    assert dataset.manifest["rejections"] == {"equal_samples": 3}


def flip_a_byte(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("name", "damage", "said"),
    [
        ("shards/00000.h5", flip_a_byte, "checksum"),
        ("shards/00000.h5", lambda path: path.write_bytes(b"cut"), "damaged"),
        ("shards/00000.h5", lambda path: path.unlink(), "missing"),
        ("index.h5", flip_a_byte, "checksum"),
        ("manifest.json", lambda path: path.write_text("{"), "damaged"),
        ("manifest.json", lambda path: path.write_text("[]"), "damaged"),
        ("manifest.json", lambda path: path.unlink(), "not a data set"),
        ("manifest.json", lambda path: path.write_text(json.dumps({"format_version": 99})), "Upgrade"),
    ],
)
def test_damage_is_named(sim_dataset, tmp_path, refused, name, damage, said):
    copy = shutil.copytree(sim_dataset, tmp_path / "copy")
    damage(copy / name)
    message = refused("inspect", copy)
    assert said in message and str(copy) in message


def test_a_data_set_replaced_while_in_use_is_not_misread(prepared, source):
    dataset = prepared(source)
    dataset.read(0)
    prepared(source, "--overwrite", "window_samples=512")
    with pytest.raises(InputError, match="changed while"):
        dataset.read(0)


@pytest.mark.slow
def test_inspect_a_data_set(sim_dataset, tmp_path, capsys, refused):
    assert main(["inspect", str(sim_dataset), "--out", str(tmp_path / "pictures")]) == 0
    printed = capsys.readouterr().out
    assert "SIMULATED" in printed and "checksums" in printed and "Lag of PPG" in printed
    assert sorted(path.name for path in (tmp_path / "pictures").iterdir()) == ["overview.png", "windows.png"]
    dataset = Dataset(sim_dataset)
    assert set(dataset.examples["reason"]) == {"", *dataset.manifest["rejections"]}
    assert "--overwrite" in refused("inspect", sim_dataset, "--out", tmp_path / "pictures")


@pytest.mark.slow
def test_inspect_recordings(write_npz, tmp_path, capsys):
    record = simulate_record(0, 60, lag_s=0.96)
    ppg = np.where(np.arange(7500) // 250 == 10, np.nan, record.ppg)
    paired = write_npz(tmp_path / "in" / "$a_{$.npz", 0, ppg=ppg, abp=record.abp)
    np.savez(tmp_path / "in" / "alone.npz", ppg=record.ppg, fs=125)
    for words, expected in (
        ([paired, "--out", tmp_path / "pictures"], ["1, 2.00 s in all", "from 20.00 s", "0.960 s", "125 Hz"]),
        ([tmp_path / "in" / "alone.npz"], ["100.0% of 7 windows, by the PPG alone"]),
        ([tmp_path / "in"], ["holds 2 records", "PPG, ABP"]),
    ):
        assert main(["inspect", *map(str, words)]) == 0
        printed = capsys.readouterr().out
        assert all(text in printed for text in expected), printed


@pytest.mark.slow
def test_inspect_a_model(sim_run, capsys):
    assert main(["inspect", str(sim_run)]) == 0
    printed = capsys.readouterr()
    assert "1024 samples of PPG at 125 Hz" in printed.out and "SIMULATED" in printed.err


def test_format_1_reads_as_an_arterial_set_of_format_2(sim_dataset):
    old, new = Dataset(Path(__file__).parents[1] / "release" / "format_1" / "dataset"), Dataset(sim_dataset)
    assert old.manifest["format_version"] == 1
    for dataset in (old, new):
        windows = dataset.windows()
        assert (windows.reading == -1).all() and (windows.samples == dataset.window_samples).all()
        assert dataset.stretches.has_abp.all() and dataset.records.times_known.all()
        assert dataset.readings.empty and dataset.people.empty and dataset.reference == "arterial"
    for table in ("records", "stretches", "readings", "people"):
        assert list(getattr(old, table)) == list(getattr(new, table))
