"""NumPy, MATLAB, EDF and .vital files written here with known contents; units and polarity."""

import gzip
import pickle
import struct
from datetime import date, datetime, time

import edfio
import h5py
import numpy as np
import pytest
import scipy.io

from data_prep.errors import InputError
from data_prep.readers import find_records, read_record

T = np.arange(2500) / 125
DAMAGE_TRIALS = 40


@pytest.fixture
def signals(pulse):
    return np.array([pulse(T), 90 + 20 * pulse(T), np.sin(T)])


@pytest.fixture
def npz(tmp_path):
    def save(**arrays):
        np.savez(tmp_path / "a.npz", **arrays)
        return tmp_path / "a.npz"

    return save


def test_npz_with_a_subject_and_column_vectors(npz, load, signals):
    recording, got = load(
        npz(PLETH=signals[0][:, None], ART=signals[1][None], sampling_rate=[125], subject="s7")
    )
    assert (recording.fs, recording.subject) == (125, "s7")
    np.testing.assert_allclose([got["ppg"], got["abp"]], signals[:2], atol=1e-5)


def test_windows_in_rows_are_not_joined(npz, load, signals):
    recording, got = load(npz(ppg=signals[0].reshape(4, -1), abp=signals[1].reshape(4, -1), fs=125))
    assert [block.start_s for block in recording.blocks()] == [0, 10, 20, 30]
    np.testing.assert_allclose(got["abp"], signals[1], rtol=1e-6)


def test_npy_needs_a_rate_and_a_matrix_needs_a_channel(tmp_path, load, signals):
    np.save(tmp_path / "one.npy", signals[0])
    np.save(tmp_path / "three.npy", signals.T)
    for name, options, flag in (("one.npy", {}, "--fs"), ("three.npy", {"fs": 125}, "--ppg")):
        with pytest.raises(InputError, match=flag):
            load(tmp_path / name, **options)
    np.testing.assert_allclose(load(tmp_path / "one.npy", fs=125)[1]["ppg"], signals[0], atol=1e-6)
    np.testing.assert_allclose(load(tmp_path / "three.npy", fs=125, ppg="1", abp="2")[1]["abp"], signals[1])


def test_pickles_are_not_loaded(npz, load, tmp_path):
    with pytest.raises(InputError, match="Python objects"):
        load(npz(ppg=np.array([{}, {}]), fs=125))
    (tmp_path / "b.npy").write_bytes(pickle.dumps([1.0, 2.0]))
    with pytest.raises(InputError, match="not a whole NumPy file"):
        load(tmp_path / "b.npy")


@pytest.mark.parametrize(
    ("scale", "advice"), [(1 / 7.500617, "--abp-unit kPa"), (0.005, "unscaled"), (20, "unscaled")]
)
def test_an_abp_that_cannot_be_mmhg_is_refused_if_needed(npz, load, signals, scale, advice):
    path = npz(ppg=signals[0], abp=signals[1] * scale, fs=125)
    with pytest.raises(InputError, match=advice):
        load(path, required=("abp",))
    assert "abp" not in load(path)[1]


def test_kpa_is_converted_and_shock_is_kept(npz, load, signals):
    kpa = signals[1] / 7.500617
    for arrays, options in (({"abp_kPa": kpa}, {}), ({"abp": kpa}, {"abp_unit": "kPa"})):
        np.testing.assert_allclose(
            load(npz(ppg=signals[0], fs=125, **arrays), **options)[1]["abp"], signals[1], 1e-6
        )
    assert load(npz(ppg=signals[0], abp=signals[1] * 0.4, fs=125))[1]["abp"].max() < 50


def test_raw_light_is_turned_over_unless_forbidden(npz, load, signals):
    path = npz(ppg=5000 - 30 * signals[0], fs=125)
    recording, got = load(path)
    assert np.corrcoef(got["ppg"], signals[0])[0, 1] > 0.999
    assert "--ppg-polarity upright" in recording.notes[0]
    assert load(path, ppg_polarity="upright")[1]["ppg"].min() > 0


def test_a_wave_without_a_lean_is_kept_and_flagged(npz, load):
    noise = np.random.default_rng(0).normal(size=2500)
    recording, got = load(npz(ppg=noise, fs=125))
    np.testing.assert_allclose(got["ppg"], noise, atol=1e-6)
    assert "do not show which way up" in recording.notes[0]


def test_a_huge_offset_does_not_round_the_pulse_away(npz, load, signals):
    np.testing.assert_allclose(
        np.diff(load(npz(ppg=1e9 + signals[0], fs=125))[1]["ppg"]), np.diff(signals[0]), atol=1e-5
    )


def cells(file, name, values):
    references = [
        file.create_dataset(f"#refs#/{name.replace('/', '')}{n}", data=v).ref for n, v in enumerate(values)
    ]
    file.create_dataset(name, data=np.array(references, h5py.ref_dtype)[:, None])


def codes(text):
    return np.array([[ord(letter)] for letter in text], np.uint16)


@pytest.mark.parametrize("version", [5, 7.3])
def test_uci_files_give_records_in_contiguous_blocks(tmp_path, load, signals, version):
    records, path = [signals[:, :500] + n for n in range(20)], tmp_path / "Part_1.mat"
    if version == 5:
        stored = np.empty((1, 20), object)
        stored[0] = records
        scipy.io.savemat(path, {"p": stored})
    else:
        with h5py.File(path, "w", userblock_size=512) as file:
            cells(file, "Part_1", [record.T for record in records])
    refs, _ = find_records(tmp_path)
    assert [ref.block[-1] for ref in refs] == list("00112233445566778899")
    recording, got = load(f"{path}#4")
    assert recording.fs == 125
    np.testing.assert_allclose([got["ppg"], got["abp"], got["ecg"]], records[3], atol=1e-5)
    with pytest.raises(InputError, match=r"holds 20 records.*Part_1.mat#1"):
        load(path)


def test_pulsedb_subject_file(tmp_path, load, signals):
    fields = {"PPG_Raw": signals[0], "ABP_Raw": signals[1], "ABP_F": signals[0], "ECG_Raw": signals[2]}
    with h5py.File(tmp_path / "a.mat", "w") as file:
        for name, values in fields.items():
            cells(file, f"Subj_Wins/{name}", values.reshape(2, 1, 1250))
        cells(file, "Subj_Wins/SubjectID", [codes("p000160")] * 2)
    recording, got = load(tmp_path / "a.mat")
    assert (recording.subject, got["t"][1250]) == ("p000160", 20)
    np.testing.assert_allclose(got["abp"], signals[1], rtol=1e-6)


def test_pulsedb_subset_is_a_record_a_subject(tmp_path, signals):
    with h5py.File(tmp_path / "Test_Subset.mat", "w") as file:
        file["Subset/Signals"] = np.stack([signals[[2, 0, 1], :1250].T + n for n in range(3)], axis=2)
        cells(file, "Subset/Subject", [codes(name) for name in ("p2", "p1", "p2")])
    first, second = (read_record(ref) for ref in find_records(tmp_path)[0])
    assert (first.subject, second.subject) == ("p1", "p2")
    np.testing.assert_allclose([b.abp for b in second.blocks()], signals[1, :1250] + [[0], [2]], rtol=1e-6)


def test_matlab_variables_by_name(tmp_path, load, signals):
    scipy.io.savemat(tmp_path / "a.mat", {"data": {"ppg": signals[0], "abp": signals[1], "Fs": 125.0}})
    np.testing.assert_allclose(load(tmp_path / "a.mat")[1]["abp"], signals[1], rtol=1e-6)


def edf_bytes(pulse, kind=edfio.Edf, signal=edfio.EdfSignal):
    channels = [
        signal(pulse(np.arange(1280) / 64), 64, label="Pleth"),
        signal((90 + 20 * pulse(T)) / 7.500617, 125, label="ABP", physical_dimension="kPa"),
    ]
    start = {"recording": edfio.Recording(startdate=date(2024, 1, 31)), "starttime": time(22, 30)}
    return kind(channels, annotations=[], **start).to_bytes()


@pytest.mark.parametrize("kinds", [(), (edfio.Bdf, edfio.BdfSignal)], ids=["edf", "bdf"])
def test_edf_channels_at_different_rates_share_one_clock(tmp_path, load, pulse, kinds):
    (tmp_path / "a.EDF").write_bytes(edf_bytes(pulse, *kinds))
    recording, got = load(tmp_path / "a.EDF")
    assert (recording.fs, recording.start_time) == (128, datetime(2024, 1, 31, 22, 30))
    np.testing.assert_allclose(got["ppg"][9:-9], pulse(got["t"])[9:-9], atol=0.02)
    np.testing.assert_allclose(got["abp"][9:-9], 90 + 20 * pulse(got["t"])[9:-9], atol=0.4)


def test_discontinuous_edf_keeps_its_gap(tmp_path, load, pulse):
    content = edf_bytes(pulse).replace(b"EDF+C", b"EDF+D")
    for second in range(10, 20):
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 50))
    (tmp_path / "a.edf").write_bytes(content)
    assert [(b.start_s, b.end_s) for b in load(tmp_path / "a.edf")[0].blocks()] == [(0, 10), (60, 70)]


def vital_bytes(signals):
    def packet(kind, body):
        return struct.pack("<BI", kind, len(body)) + body

    def text(value):
        return struct.pack("<I", len(value)) + value

    content = b"VITA" + struct.pack("<IHh8x", 3, 10, -540) + packet(9, struct.pack("<I", 5) + text(b"M") * 2)
    tracks = [(1, b"PLETH", signals[0].astype("<f4")), (5, b"ART", ((signals[1] - 10) * 100).astype("<i2"))]
    for number, (code, name, values) in enumerate(tracks, 1):
        details = text(name) + text(b"mmHg") + struct.pack("<12xfddBI", 125, 0.01, 10, 0, 5)
        content += packet(0, struct.pack("<HBB", number, 1, code) + details)
        for second in (*range(10), *range(12, 20)):
            stamp = struct.pack("<HdHI", 10, 1.6e9 + second + 0.02 * (second % 2), number, 125)
            content += packet(1, stamp + values[125 * second :][:125].tobytes())
    return gzip.compress(content)


def test_vital_scales_integers_closes_jitter_and_keeps_gaps(tmp_path, load, signals):
    (tmp_path / "a.vital").write_bytes(vital_bytes(signals))
    recording, got = load(tmp_path / "a.vital", ppg="M/PLETH")
    signals[:, 1250:1500] = np.nan
    np.testing.assert_allclose([got["ppg"], got["abp"]], signals[:2], atol=0.011)
    assert recording.start_text == "2020-09-13 21:26:40+09:00"


@pytest.mark.parametrize("ending", ["npz", "npy", "mat", "h5.mat", "edf", "vital", "csv", "hea"])
@pytest.mark.slow
def test_damaged_files_load_or_are_refused_but_never_crash(tmp_path, load, signals, pulse, ending):
    path, arrays = tmp_path / f"a.{ending}", {"ppg": signals[0, :300], "abp": signals[1, :300]}
    writers = {
        "npz": lambda: np.savez_compressed(path, **arrays, fs=125),
        "npy": lambda: np.save(path, signals[0]),
        "mat": lambda: scipy.io.savemat(path, arrays, do_compression=True),
        "h5.mat": lambda: h5py.File(path, "w").update(arrays),
        "edf": lambda: path.write_bytes(edf_bytes(pulse)),
        "vital": lambda: path.write_bytes(vital_bytes(signals)),
        "csv": lambda: np.savetxt(path, np.c_[T, signals[0]][:60], "%.3f", ",", header="t,ppg"),
        "hea": lambda: path.write_text("a 1 125 100\na.dat 16x1+0 200(0)/NU 16 0 0 0 0 PLETH\n"),
    }
    writers[ending]()
    (tmp_path / "a.dat").write_bytes(bytes(200)) if ending == "hea" else None
    whole, random, refused = path.read_bytes(), np.random.default_rng(0), 0
    for trial in range(DAMAGE_TRIALS):
        content = bytearray(whole[: len(whole) * trial // 20] if trial < 20 else whole)
        for at in random.integers(0, min(len(content), 900), 3) if trial >= 20 else ():
            content[at] = random.integers(32, 128)
        path.write_bytes(content)
        try:
            assert len(load(path, fs=125)[1]["ppg"])
        except InputError as error:
            assert str(tmp_path) in str(error)
            refused += 1
    assert refused
