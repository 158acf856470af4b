"""Text with a signal a row, as in the Kaggle copy of the UCI set: PPG, ABP and ECG at 125 Hz."""

import csv
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from data_prep.readers.channel_names import distinct_names, role_of
from data_prep.readers.channels import choose_channels
from data_prep.readers.columns import recording_from_columns
from data_prep.readers.delimited.body import text_to_samples
from data_prep.readers.field_names import note_unread
from data_prep.readers.request import Request
from data_prep.readers.time_column import is_time_name, numeric_stamps
from data_prep.recording import Recording
from data_prep.text.header import is_number
from data_prep.text.layout import open_text, split_rows, tidy
from data_prep.text.numbers import MISSING

UCI_FS = 125.0
UCI_CHANNELS = ("PPG", "ABP", "ECG")
_PPGBP_FS = 1000.0
_MAX_CHARACTERS = 2**28
_MOST_ROWS = 32
_LEAST_SAMPLES = 20  # a shorter row is a title
_UCI_PPG_STEP = 1 / 1023
_UCI_MOST_COUNTS = 4100  # 12 bits, and a little for rounding
_ARTERIAL_MMHG = (20, 250)  # most of an unnamed second row must lie here for it to be the ABP


def _signal_rows(request: Request, separator: str) -> list[tuple[str, np.ndarray]]:
    """Each long row's label, blank if it has none, and values."""
    with open_text(request.path) as file:
        text = file.read(_MAX_CHARACTERS)
        if file.read(1):
            raise request.error(f"a file with a signal a row may be {_MAX_CHARACTERS >> 20} MB. Use columns.")
    mark = None if "," in text else "."  # working it out would be most of the cost of a short file
    rows, unread = [], []
    for line, cells in split_rows(text.split("\n"), separator):
        while cells and not cells[-1].strip():
            cells.pop()
        label = tidy(cells[0]) if cells else ""
        label = "" if is_number(label) or label.casefold() in MISSING or not label[0].isalpha() else label
        series = pd.Series(cells[bool(label) :], dtype=object)
        values, unreadable = text_to_samples(request, series, mark)
        if (
            len(values) < _LEAST_SAMPLES
            or unreadable.mean() > 0.5
            or np.array_equal(values, np.arange(len(values)))
        ):
            unread.append(label)
            continue  # a title, or headings
        if unreadable.any():
            request.note(
                f"cells on line {line} that are not numbers were read as missing: {unreadable.sum()}"
            )
        rows.append((label, values))
        if len(rows) > _MOST_ROWS:
            raise request.error(
                f"it has over {_MOST_ROWS} long rows. If each is a window, save them as an npz file with "
                "the arrays ppg, abp and fs."
            )
    note_unread(request, unread)
    return rows


def _is_uci_ppg(ppg: np.ndarray) -> bool:
    """The UCI set's PPG is a 12-bit count over 1023, which no other source shares by chance."""
    counts = ppg[np.isfinite(ppg)] / _UCI_PPG_STEP
    return (
        len(np.unique(counts)) > 50
        and np.abs(counts - counts.round()).max() < 0.1
        and counts.max() < _UCI_MOST_COUNTS
    )


def _ppgbp_subject(request: Request) -> str | None:
    """PPG-BP's files hold nothing but samples. They are known by their names, as in 0_subject/57_2.txt."""
    named = re.fullmatch(r"(\d+)_\d\.txt", request.path.name)
    return named[1] if named and request.path.absolute().parent.name == "0_subject" else None


def read(request: Request, separator: str) -> Recording:
    try:
        rows = _signal_rows(request, separator)
    except csv.Error:
        raise request.error("a quotation mark is never closed. Export it again.") from None
    length = max((len(values) for _, values in rows), default=0)
    rows = [
        (label, np.pad(values, (0, length - len(values)), constant_values=np.nan)) for label, values in rows
    ]
    times = next((row for row in rows if is_time_name(row[0])), None)
    rows = [row for row in rows if row is not times]
    labels = [label for label, _ in rows]

    fs = None
    unnamed = len(rows) == 3 and not any(map(role_of, labels)) and not (request.options.ppg or "").isdigit()
    if unnamed and np.mean((rows[1][1] > _ARTERIAL_MMHG[0]) & (rows[1][1] < _ARTERIAL_MMHG[1])) > 0.5:
        labels = list(UCI_CHANNELS)
        request.note("its three rows were taken as PPG, ABP and ECG, the order of the UCI set")
        if request.options.fs is None and _is_uci_ppg(rows[0][1]):
            fs = UCI_FS
            request.note(
                f"its values mark it as of the UCI set, whose rate is {UCI_FS:g} Hz; --fs overrides that"
            )
    subject = _ppgbp_subject(request) if labels == [""] else None
    if subject:
        labels, fs = ["PPG"], request.options.fs or _PPGBP_FS
        if request.options.fs is None:
            request.note(f"by its name it is of the PPG-BP set, and was read at {fs:g} Hz")
    names = distinct_names(labels)
    chosen = choose_channels(request, names, lone_is_ppg=True)
    signals = {role: rows[index][1] for role, index in chosen.items()}
    stamps = numeric_stamps(request, *times) if times else None
    is_upright = subject or (labels == list(UCI_CHANNELS) and _is_uci_ppg(signals["ppg"]))
    polarity = "upright" if is_upright else None
    recording = recording_from_columns(
        request, signals, names, chosen, stamps=stamps, fs=fs, polarity=polarity
    )
    return replace(recording, subject=subject)
