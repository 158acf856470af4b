"""Splits, cuff readings and predictions as people save them."""

from datetime import UTC, datetime

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from data_prep.errors import InputError
from data_prep.prepare.split_table import read_splits, read_subjects
from data_prep.text.tables import read_table
from data_prep.text.writing import write_csv

SPLITS = "subject,split\nJosé,train\n007,val\nNA,test\n"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "t.csv"

    return save


@pytest.mark.parametrize(
    "content",
    [
        SPLITS.encode("utf-8-sig"),
        SPLITS.encode("cp1252"),
        SPLITS.replace(",", "\t").encode("utf-16"),
        SPLITS.replace("é", "e\u0301").replace("\n", "\r"),
        "My splits;2024\n\n" + SPLITS.replace(",", " ; ") + ";\nTotal;3\n",
        "Set,Age,Patient ID\nTraining,1,José\nValidation,2,007\n\nTEST,3,NA,\n",
        SPLITS + SPLITS,
    ],
)
def test_splits_read_the_same_however_saved(saved, content):
    assert read_splits(saved(content)) == {"José": "train", "007": "val", "NA": "test"}


def test_ids_that_became_floats_are_restored(saved):
    assert read_subjects(saved("record,subject\na,12.0\nb,7.0\n")) == {"a": "12", "b": "7"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("subject,split\n", "no rows"),
        ("a,train\n", "no column is headed subject, split"),
        ("Title\n" + SPLITS + "\n007,test\n", "line 7: subject is '007', listed under both val and test"),
        (SPLITS + "x,holdout\n", "line 5: split is 'holdout'"),
        (SPLITS + ",test\n", "line 5: subject is empty"),
        (SPLITS + "Doe, J,test\n", "line 5: 3 cells under 2 headings"),
        ("subject,split,split\na,val,test\n", "two columns"),
        ("subject,split\nЛиф,train\n".encode("cp1251"), "line 2.*UTF-8"),
        (b"PK\x03\x04", "spreadsheet"),
    ],
)
def test_refusals_name_the_line_and_the_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_splits(saved(content))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.5", "1e2", "\u22123", "\uff11\uff12"], [1.5, 100, -3, 12]),
        (["120,5", "1.234,5", "1\u00a0234,5", "1.800"], [120.5, 1234.5, 1234.5, 1800]),
        (["1,234.5", "1,800"], [1234.5, 1800]),
        (["900", "1.800"], [900, 1800]),
        (["120", "118.125"], [120, 118.125]),
    ],
)
def test_numbers(saved, cells, expected):
    assert read_table(saved("x;y\n" + ";\n".join(cells)), ["x", "y"]).numbers("x").tolist() == expected


@pytest.mark.parametrize(("cell", "message"), [("1,234", "decimals or thousands"), ("inf", "not a number")])
def test_numbers_that_are_not_guessed(saved, cell, message):
    with pytest.raises(InputError, match=f"line 3.*{message}"):
        read_table(saved(f"x;y\n1\n{cell}\n"), ["x", "y"]).numbers("x")


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("time", ["900", "10800"]),
        ("time [min]", ["15", "180"]),
        ("time", ["22:15", "01:00"]),
        ("time", ["10:15 PM", "1:00:00 am"]),
        ("time", ["01/02/2024 22:15", "02/02/2024 01:00"]),
        ("time", ["2/1/24 22:15", "2/2/24 1:00"]),
        ("time", ["1 Feb 2024 22:15", "2 Feb 2024 01:00"]),
        ("time", ["2024-02-01T23:15:00+01:00", "2024-02-02T01:00:00Z"]),
        ("time", ["1706825700", "1706835600"]),
        ("time", ["45323.92708333", "45324.04166667"]),
    ],
)
def test_times_are_placed_in_the_recording(saved, heading, cells):
    table = read_table(saved("\n".join([heading, *cells]).replace("\n", ";\n")), ["time"])
    assert table.seconds("time", datetime(2024, 2, 1, 22, tzinfo=UTC)) == pytest.approx(
        [900, 10800], abs=0.01
    )


def test_clock_times_need_a_start(saved):
    with pytest.raises(InputError, match="no start time"):
        read_table(saved("time\n10:00\n"), ["time"]).seconds("time", None)


def test_formulas_are_written_as_text(tmp_path):
    write_csv(pd.DataFrame({"a": ["=1+1", "@x", None], "b": [-1.5, None, 2]}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == "a,b\n'=1+1,-1.5\n'@x,\n,2.0\n"


@pytest.mark.slow
@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.lists(
        st.text("=+-@'\",;\t\n |#aé1").filter(lambda name: name.strip() != "").map(str.strip),
        min_size=1,
        max_size=4,
    )
)
def test_what_is_written_reads_back(tmp_path_factory, names):
    path = tmp_path_factory.getbasetemp() / "round_trip.csv"
    write_csv(pd.DataFrame({"name": names, "x": 0.1}), path)
    assert read_table(path, ["name", "x"]).text("name") == names
