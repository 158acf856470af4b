"""Acceleration from every kind of file, in g and on the PPG's clock; and `read`, which gives arrays."""

import gzip
import io
import struct

import edfio
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import wfdb

from bp_unet.predict.piped import Pipe
from data_prep.errors import InputError
from data_prep.readers import ReadOptions
from data_prep.readers.arrays import read

T = np.arange(1280) / 64


def swing(seconds):
    """An arm's swing in g, different on each axis, with gravity along z."""
    phase = 2 * np.pi * 0.9 * np.asarray(seconds)
    return np.column_stack([0.4 * np.sin(phase), 0.2 * np.cos(phase), 1 + 0.1 * np.sin(phase)])


def assert_swings(acc, rows=slice(20, -20)):
    np.testing.assert_allclose(acc[rows], swing(T)[rows], atol=0.012)


def table(pulse, names, acc):
    return pd.DataFrame({"time_s": T, "ppg": pulse(T), **dict(zip(names, acc.T, strict=True))}).to_csv(
        index=False
    )


@pytest.mark.parametrize(
    ("names", "per_g"),
    [
        ("acc_x,acc_y,acc_z", 1),
        ("AccelX,AccelY,AccelZ", 9.80665),
        ("ax,ay,az", 16384),
        ("acc1,acc2,acc3", 64),
        ("X [mg],Y [mg],Z [mg]", 1000),
        ("a_x (m/s^2),a_y (m/s^2),a_z (m/s^2)", 9.80665),
    ],
)
def test_columns_in_a_file_and_on_standard_input(tmp_path, pulse, names, per_g):
    text = table(pulse, names.split(","), swing(T) * per_g)
    (tmp_path / "a.csv").write_text(text)
    assert_swings(read(tmp_path / "a.csv").acc)
    pipe = Pipe(io.BytesIO(text.encode()), ReadOptions(fs=64), ("ppg", "acc"))
    assert_swings(np.concatenate([block.acc for block in pipe.events()]))


def test_columns_can_be_named_or_left_out(tmp_path, pulse):
    path = tmp_path / "a.csv"
    path.write_text(table(pulse, ["u", "v1", "w"], swing(T)))
    assert read(path).acc is None
    assert_swings(read(path, acc="u,v1,w").acc)
    with pytest.raises(InputError, match="does not name three"):
        read(path, acc="u,w")
    path.write_text(table(pulse, ["ax", "ay", "az"], swing(T)))
    assert read(path, acc="none").acc is None


@pytest.mark.parametrize(
    ("names", "offset", "note"),
    [("ax ay az", 32768, "Convert it to g"), ("ax ay w", 0, "name them with `acc`")],
)
def test_what_cannot_be_used_is_noted(tmp_path, pulse, names, offset, note):
    (tmp_path / "a.csv").write_text(table(pulse, names.split(), swing(T) + offset))
    signals = read(tmp_path / "a.csv")
    assert signals.acc is None and note in " ".join(signals.notes)


def test_a_slower_sensor_is_filled_in_but_not_across_a_gap(tmp_path, pulse):
    acc = swing(T)
    acc[1::2] = acc[641:704] = np.nan
    (tmp_path / "a.csv").write_text(table(pulse, ["ax", "ay", "az"], acc))
    got = read(tmp_path / "a.csv").acc
    assert_swings(got, np.r_[:641, 704:1279])
    assert np.isnan(got[641:704]).all()


@pytest.mark.parametrize("kind", ["npz", "npz in rows", "npz slower", "edf", "hea"])
def test_binary_formats(tmp_path, pulse, kind):
    path = tmp_path / f"a.{kind[:3]}"
    if kind == "npz slower":
        np.savez(path, ppg=pulse(T), acc=swing(T[::2]), fs=64, acc_fs=32)
    elif kind.startswith("npz"):
        np.savez(path, ppg=pulse(T), acc=swing(T) if kind == "npz" else swing(T).T, fs=64)
    elif kind == "edf":
        axes = zip("XYZ", 1000 * swing(np.arange(4000) / 200).T, strict=True)
        channels = [
            edfio.EdfSignal(x, 200, label=f"Accelerometer_{a}", physical_dimension="mg") for a, x in axes
        ]
        edfio.Edf([edfio.EdfSignal(pulse(T), 64, label="Pleth"), *channels]).write(path)
    else:
        names, values = ["PLETH", "a_x", "a_y", "a_z"], np.c_[pulse(T), 9.80665 * swing(T)]
        wfdb.wrsamp("a", 64, ["NU", *["m/s2"] * 3], names, values, fmt=["16"] * 4, write_dir=tmp_path)
    signals = read(path)
    assert signals.fs == 64
    assert_swings(signals.acc)


@pytest.mark.parametrize("kind", ["matrix", "struct", "version 7.3"])
def test_matlab_files(tmp_path, pulse, kind):
    path = tmp_path / "a.mat"
    if kind == "matrix":
        scipy.io.savemat(path, {"ppg": pulse(T), "acc": 1000 * swing(T), "acc_unit": "mg", "fs": 64})
    elif kind == "struct":
        axes = dict(zip("xyz", swing(T[::2]).T, strict=True))
        scipy.io.savemat(path, {"ppg": {"v": pulse(T), "fs": 64}, "acc": {**axes, "fs": 32}})
    else:
        with h5py.File(path, "w") as file:
            file.update({"ppg": pulse(T)[None], "acc": 9.80665 * swing(T).T, "fs": [[64.0]]})
    assert_swings(read(path).acc)


@pytest.mark.parametrize(("names", "option"), [("ACC_X ACC_Y ACC_Z", None), ("U V W", "U,V,W")])
def test_vital_tracks_at_their_own_rate_and_gain(tmp_path, pulse, names, option):
    def track(number, name, unit, fs, values):
        texts = b"".join(struct.pack("<I", len(text)) + text.encode() for text in (name, unit))
        described = struct.pack("<HBB", number, 1, 5) + texts + struct.pack("<12xfddBI", fs, 0.001, 0, 0, 0)
        samples = (
            struct.pack("<HdHI", 10, 1.6e9, number, len(values)) + (1000 * values).astype("<i2").tobytes()
        )
        return b"".join(struct.pack("<BI", kind, len(x)) + x for kind, x in enumerate((described, samples)))

    content = b"VITA" + struct.pack("<IHh8x", 3, 10, 0) + track(1, "PLETH", "", 64, pulse(T))
    for number, (name, values) in enumerate(zip(names.split(), swing(T[::2]).T, strict=True), 2):
        content += track(number, name, "m/s2", 32, 9.80665 * values)
    (tmp_path / "a.vital").write_bytes(gzip.compress(content))
    assert_swings(read(tmp_path / "a.vital", acc=option).acc)


def test_the_e4s_file_beside_the_ppg(tmp_path, pulse):
    np.savetxt(tmp_path / "BVP.csv", np.r_[1560279825, 64, pulse(T)], "%.4f")
    counts = 64 * swing(np.arange(800) / 32 - 2)
    np.savetxt(tmp_path / "ACC.csv", np.r_[[[1560279823] * 3, [32] * 3], counts], "%.2f", ", ")
    assert_swings(read(tmp_path).acc)
    (tmp_path / "ACC.csv").write_text("")
    signals = read(tmp_path)
    assert signals.acc is None and "ACC.csv: the file is empty" in signals.notes[0]


@pytest.mark.parametrize("began", ["113936", "113938"])
def test_polars_file_beside_the_ppg(tmp_path, pulse, began):
    def write(name, seconds, columns):
        stamps = 704201975160879838 + (seconds * 1e9).astype(np.int64)
        rows = pd.DataFrame({"sensor timestamp [ns]": stamps, **columns})
        rows.to_csv(tmp_path / f"Polar_Sense_1A_20220425_{name}.txt", sep=";", index=False)

    write("113936_PPG", T, {f"channel {number}": 2e5 - 500 * pulse(T) for number in range(3)})
    seconds = np.arange(1000) / 52 + 2
    write(
        f"{began}_ACC",
        seconds,
        dict(zip(("X [mg]", "Y [mg]", "Z [mg]"), 1000 * swing(seconds).T, strict=True)),
    )
    acc = read(tmp_path).acc
    assert_swings(acc, slice(130, None))
    assert np.isnan(acc[:100]).all()


def test_read_keeps_a_gap_in_place_and_shows_itself(tmp_path, pulse):
    rows = pd.DataFrame({"time_s": T, "<b>ppg": pulse(T), "abp": 90 + 20 * pulse(T)})
    rows.drop(range(320, 640)).to_csv(tmp_path / "a.csv", index=False)
    signals = read(tmp_path / "a.csv")
    rows.iloc[320:640] = np.nan
    np.testing.assert_allclose([signals.ppg, signals.abp], rows.to_numpy().T[1:], atol=1e-4)
    assert (signals.ecg, signals.acc) == (None, None)
    assert repr(signals).startswith("<Signals a: 20.0 s at 64 Hz; ppg, abp>\n  note: its times show 1 gap")
    assert all(cell in signals._repr_html_() for cell in (">&lt;b&gt;ppg<", ">25.0%<", "<polyline"))


def test_read_refuses_a_span_that_memory_cannot_hold(tmp_path, pulse):
    np.savez(tmp_path / "a.npz", time_s=np.r_[T, T + 91 * 86_400], ppg=np.tile(pulse(T), 2))
    with pytest.raises(InputError, match="spans 2,184 h"):
        read(tmp_path / "a.npz")
