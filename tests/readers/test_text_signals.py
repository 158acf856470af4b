"""One signal, saved as text in the ways that people and devices save it."""

import gzip
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from data_prep.errors import InputError
from data_prep.readers.delimited import body as text_body

T = np.arange(1500) / 125


@pytest.fixture
def clean(pulse):
    rows = (f"{t:.3f},{pulse(t):.4f},{90 + 20 * pulse(t):.2f}\n" for t in T)
    return "time_s,ppg,abp\n" + "".join(rows)


def saved(tmp_path, content, name="a.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


def table(tmp_path, **columns):
    return saved(tmp_path, pd.DataFrame(columns).to_csv(index=False))


SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16 tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "german": lambda text: ("Gerät 7\n" + text.replace(",", ";").replace(".", ",")).encode("cp1252"),
    "quoted decimal commas": lambda text: (
        '"' + text.replace(",", '","').replace("\n", '"\n"').replace(".", ",")[:-1]
    ),
    "old mac": lambda text: text.replace("\n", "\r"),
    "blanks": lambda text: "# " + text.replace(",", "  ").replace("time_s", "Time [s]"),
    "title and footer": lambda text: f"sep=,\nWard 7,2024-01-31\n\n{text},,\nTotal,,\n",
    "units row": lambda text: text.replace("time_s,ppg,abp", "'Time','PLETH','ART'\n'seconds','NU','mmHg'"),
    "trailing separator": lambda text: text.replace("\n", ",\n").replace("abp,", "abp"),
    "row numbers": lambda text: "".join(
        f"{n - 1 if n else ''},{row}\n" for n, row in enumerate(text.split())
    ),
    "newest first": lambda text: "\n".join(text.split()[:1] + text.split()[:0:-1]),
    "cut last line": lambda text: text + "1",
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_every_way_of_saving_reads_the_same(tmp_path, load, clean, pulse, way):
    recording, got = load(saved(tmp_path, SAVED_AS[way](clean)))
    assert recording.fs == 125
    np.testing.assert_allclose(got["ppg"], pulse(T), atol=1e-4)
    np.testing.assert_allclose(got["abp"], 90 + 20 * pulse(T), atol=0.01)


@pytest.mark.parametrize("heading", ["", "ppg\n", "value\n", 'Ward report\n""\n', "# my sensor\nPPG\n"])
@pytest.mark.parametrize("mark", ".,")
def test_one_column_needs_only_a_rate(tmp_path, load, pulse, heading, mark):
    path = saved(tmp_path, heading + "".join(f"{value:.4f}\n" for value in pulse(T)).replace(".", mark))
    np.testing.assert_allclose(load(path, fs=125)[1]["ppg"], pulse(T), atol=1e-4)
    with pytest.raises(InputError, match="--fs"):
        load(path)


def test_missing_samples_keep_their_place(tmp_path, load, pulse):
    ppg = pulse(T)
    ppg[:700] = ppg[900:1000] = np.nan
    for missing in ("", "NaN"):
        path = saved(tmp_path, pd.DataFrame({"ppg": ppg}).to_csv(index=False, na_rep=missing))
        np.testing.assert_allclose(load(path, fs=125)[1]["ppg"], ppg, atol=1e-6)


def test_a_channel_that_starts_late_is_still_read(tmp_path, load, pulse):
    abp = np.where(T < 8, np.nan, 90 + 20 * pulse(T))
    np.testing.assert_allclose(load(table(tmp_path, t=T, ppg=pulse(T), abp=abp))[1]["abp"], abp, rtol=1e-6)


def test_a_rate_above_the_table_is_used(tmp_path, load, pulse):
    assert load(saved(tmp_path, "Sample rate: 62.5 Hz\nppg\n" + "\n".join(map(str, pulse(T)))))[0].fs == 62.5


def test_unnamed_columns_are_numbered_and_a_rising_first_one_is_time(tmp_path, load, clean, pulse):
    path = saved(tmp_path, clean.partition("\n")[2])
    with pytest.raises(InputError, match=r"channels are: 2, 3\..*--ppg"):
        load(path)
    np.testing.assert_allclose(load(path, ppg="2", abp="3")[1]["abp"], 90 + 20 * pulse(T), atol=0.01)


def test_a_mistyped_cell_is_missing_and_named(tmp_path, load, clean):
    recording, got = load(saved(tmp_path, clean.replace("\n0.800,", "\n\n0.800,x")))
    assert np.flatnonzero(np.isnan(got["ppg"])).tolist() == [100]
    assert "on line 103" in recording.notes[0]


START = pd.Timestamp("2024-01-31 23:59:55")
CLOCK = START + pd.to_timedelta(T, unit="s")


@pytest.mark.parametrize(
    ("heading", "stamps", "start"),
    [
        ("time_ms", T * 1000, "unknown"),
        ("Zeit", T, "unknown"),
        ("time", pd.to_timedelta(T, unit="s"), "unknown"),
        ("Time (min)", T / 60, "unknown"),
        ("timestamp", START.timestamp() + T, "2024-01-31 23:59:55+00:00"),
        ("timestamp", (START.value + T * 1e9).astype(np.int64), "2024-01-31 23:59:55+00:00"),
        ("date", CLOCK.strftime("%Y-%m-%dT%H:%M:%S.%f+01:00"), "2024-01-31 23:59:55+01:00"),
        ("when", CLOCK.strftime("%d/%m/%Y %H:%M:%S.%f"), "2024-01-31 23:59:55"),
        ("when", CLOCK.strftime("%m/%d/%y %I:%M:%S.%f %p"), "2024-01-31 23:59:55"),
        ("time", CLOCK.strftime("%H:%M:%S.%f"), "23:59:55"),
        ("time", CLOCK.strftime("%Y-%m-%d %H:%M:%S"), "2024-01-31 23:59:55"),
        ("Elapsed time", [f"'0:{t:06.3f}'" for t in T], "unknown"),
    ],
)
def test_kinds_of_time_column(tmp_path, load, pulse, monkeypatch, heading, stamps, start):
    monkeypatch.setattr(text_body, "_BATCH_ROWS", 400)
    recording, got = load(table(tmp_path, **{heading: stamps, "ppg": pulse(T)}))
    assert recording.start_text == start
    assert recording.fs == pytest.approx(125, rel=1e-6)
    np.testing.assert_allclose(got["ppg"], pulse(T), atol=1e-5)


@pytest.mark.parametrize("group", ".,")
def test_thousands_separators_in_a_time_column(tmp_path, load, group):
    rows = "".join(f"{8 * n:,};{n % 100}\n" for n in range(1500)).replace(",", group)
    assert load(saved(tmp_path, "time_ms;ppg\n" + rows))[0].fs == 125


def test_a_time_without_a_unit_is_not_guessed(tmp_path, load, pulse):
    for stamps in (np.arange(1500), np.arange(1500) * 8):
        path = table(tmp_path, time=stamps, ppg=pulse(T))
        with pytest.raises(InputError, match="--fs"):
            load(path)
        assert load(path, fs=125)[0].duration_s == 12


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda text: "", {}, "empty"),
        (lambda text: "time_s,ppg\n", {}, "no rows of numbers"),
        (lambda text: "time_s,ppg\n0,1\n", {}, "fewer than two"),
        (lambda text: bytes(range(256)) * 9, {}, "not a text file"),
        (lambda text: gzip.compress(text.encode())[:-500], {}, "cut short"),
        (
            lambda text: text.replace("ppg,abp", "ppg_red,ppg_ir"),
            {},
            "ppg_red, ppg_ir. Choose one with --ppg",
        ),
        (lambda text: text.replace(".", ","), {}, "3 headings but the rows have 6"),
        (lambda text: text + text.partition("\n")[2], {}, "time goes back by 11.992 s at sample 1501"),
        (lambda text: text, {"fs": 100}, "125 Hz but --fs is 100"),
        (lambda text: text, {"ppg": "green"}, "no channel is named 'green'"),
    ],
)
def test_refusals_name_the_cause(tmp_path, load, clean, change, options, message):
    with pytest.raises(InputError, match=message):
        load(saved(tmp_path, change(clean)), **options)


def test_empatica(tmp_path, load, pulse):
    path = saved(tmp_path, "1560279825.00\n64.000000\n" + "\n".join(map(str, pulse(T))), "BVP.csv")
    saved(tmp_path, "1560279825.00\n4.000000\n1\n2\n", "EDA.csv")
    recording, got = load(path.parent)
    assert (recording.fs, recording.start_time) == (64, datetime(2019, 6, 11, 19, 3, 45, tzinfo=UTC))
    np.testing.assert_allclose(got["ppg"], pulse(T), atol=1e-6)


def test_three_rows_have_a_known_rate_only_if_they_are_the_uci_sets(tmp_path, load, pulse):
    rows = np.array([2 + pulse(T), 90 + 20 * pulse(T), np.sin(T)])
    np.savetxt(tmp_path / "a.csv", rows, delimiter=",")
    with pytest.raises(InputError, match="--fs"):
        load(tmp_path / "a.csv")
    np.testing.assert_allclose(load(tmp_path / "a.csv", fs=250)[1]["abp"], rows[1], rtol=1e-6)
    rows[0] = np.round(rows[0] * 1023) / 1023
    np.savetxt(tmp_path / "a.csv", rows, delimiter=",", fmt="%.5g")
    assert load(tmp_path / "a.csv")[0].fs == 125
