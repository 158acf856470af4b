"""Users' tables in Excel workbooks."""

from datetime import date, datetime, time, timedelta

import openpyxl
import pytest

from data_prep.errors import InputError
from data_prep.text import workbook
from data_prep.text.tables import read_table

LABELS = {"subject": ("subject id",), "sbp": ("systolic blood pressure",)}


@pytest.fixture
def saved(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            sheet.sheet_state = "hidden" if title == "hidden" else "visible"
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "a.xlsx")
        return tmp_path / "a.xlsx"

    return save


def test_the_sheet_with_the_headings_is_read_below_its_title(saved):
    header = ["subject_ID", "Systolic Blood\nPressure(mmHg)", "Ward"]
    rows = [["Clinic study"], [], header, [2.0, 161, "A", "ask again"], [], ["b7", 120.5], ["Total", 281.5]]
    path = saved(notes=[["About"]], hidden=rows, data=rows)
    table = read_table(path, LABELS)
    assert table.text("subject") == ["2", "b7"]
    assert table.numbers("sbp").tolist() == [161, 120.5]
    assert (table.cells.index.tolist(), table.unused) == ([4, 6], ("Ward",))
    assert read_table(path, LABELS, others=True).cells["Ward"].tolist() == ["A", ""]


@pytest.mark.parametrize(
    "cells",
    [
        (datetime(2024, 1, 31, 23, 55), datetime(2024, 2, 1)),
        (time(23, 55), time(0, 0)),
        (timedelta(hours=23, minutes=55), timedelta(hours=24)),
    ],
)
def test_dates_and_times_are_placed_in_the_recording(saved, cells):
    path = saved(data=[["time", "day"], *([cell, date(2024, 1, 31)] for cell in cells)])
    table = read_table(path, ["time", "day"])
    assert table.seconds("time", datetime(2024, 1, 31, 23, 50)).tolist() == [300, 600]
    assert table.text("day") == ["2024-01-31"] * 2


def test_refusals_name_the_cause(saved, monkeypatch):
    rows = [["subject", "sbp"], [1, 120]]
    with pytest.raises(InputError, match="sheets 'before' and 'after'"):
        read_table(saved(before=rows, after=rows), LABELS)
    path = saved(data=rows)
    with pytest.raises(InputError, match="no column is headed dbp"):
        read_table(path, ["subject", "dbp"])
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 100)
    with pytest.raises(InputError, match="may unpack to"):
        read_table(path, LABELS)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="not a whole"):
        read_table(path, LABELS)


def test_the_published_ppgbp_workbook(real_data):
    table = read_table(real_data / "ppgbp" / "PPG-BP dataset.xlsx", LABELS)
    assert (len(table), table.text("subject")[0], table.numbers("sbp")[0]) == (219, "2", 161)
