"""Cuff readings from a MIMIC numerics record: WFDB in MIMIC-III, `<record>n.csv.gz` in MIMIC-IV."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from data_prep.errors import InputError
from data_prep.readers.wfdb.catalog import MIMIC4_NUMERICS, header_for
from data_prep.readers.wfdb.header import Header, read_header
from data_prep.readers.wfdb.samples import frames_on_disk, miscounted_signals, read_frames
from data_prep.text.layout import name_words
from data_prep.text.tables import read_table

_HEADINGS = {"sbp": ("nbpsys", "nbps"), "dbp": ("nbpdias", "nbpd"), "map": ("nbpmean", "nbpm")}


def is_numerics(path: Path) -> bool:
    """Whether `path` is for read_cuff_numerics, and not a table of readings."""
    return header_for(path) is not None or bool(MIMIC4_NUMERICS.fullmatch(path.name))


def _from_wfdb(path: Path, header: Header) -> pd.DataFrame:
    names = ["".join(name_words(signal.name)) for signal in header.signals]
    found = {column: names.index(key) for column, keys in _HEADINGS.items() for key in keys if key in names}
    if not header.is_numerics or not {"sbp", "dbp"} <= found.keys():
        raise InputError(
            f"{path}: it has no NBPSys and NBPDias. Cuff readings are in the record whose name ends in n, "
            "if the cuff was used."
        )
    files = {path.with_name(header.signals[at].file) for at in found.values()}
    if absent := [file.name for file in files if not file.is_file()]:
        raise InputError(f"{path}: its signal file {absent[0]} is absent. Put it beside the header.")
    for file in files:
        # Read with the wrong number of signals, heart rates and saturations pass for pressures.
        if doubt := miscounted_signals(file, header):
            raise InputError(f"{path}: {doubt}, so its readings would be scrambled. Fetch both files again.")
        if 0 < (held := frames_on_disk(file, header)) < (header.frames or 0):
            raise InputError(
                f"{path}: {file.name} holds {held} of the header's {header.frames} samples, so it is cut "
                "short or belongs to another header. Fetch both files again."
            )
    frames = min(header.frames or 2**62, *(frames_on_disk(file, header) for file in files))
    if not frames:
        raise InputError(f"{path}: its signal file holds no samples. Fetch it again.")
    values = read_frames(path, header, list(found.values()), 0, frames)
    columns = {column: stored[:: len(stored) // frames] for column, stored in zip(found, values, strict=True)}
    return pd.DataFrame({"time_s": np.arange(frames) / header.frame_rate, **columns}, dtype=float)


def _from_table(path: Path, header: Header) -> pd.DataFrame:
    table = read_table(path, {"time": (), "sbp": _HEADINGS["sbp"], "dbp": _HEADINGS["dbp"]}, _HEADINGS)
    columns = {column: table.numbers(column, allow_missing=True) for column in _HEADINGS if column in table}
    return pd.DataFrame({"time_s": table.numbers("time") / header.counter_rate, **columns})


def read_cuff_numerics(path: Path) -> tuple[pd.DataFrame, datetime | None]:
    """Readings as time_s, sbp, dbp and map (NaN if absent), and the start from which time_s counts."""
    path = Path(path)
    mimic4 = MIMIC4_NUMERICS.fullmatch(path.name)
    header_path = header_for(path.with_name(mimic4[1]) if mimic4 else path)
    if header_path is None:
        raise InputError(f"{path}: its WFDB header was not found. Give the numerics record's .hea file.")
    header = read_header(header_path)
    rows = _from_table(path, header) if mimic4 else _from_wfdb(header_path, header)
    rows = rows.reindex(columns=["time_s", *_HEADINGS])
    pressures = rows[list(_HEADINGS)].fillna(0)
    # A monitor repeats its last reading until the next, and writes zeros when the cuff fails.
    fresh = (pressures != pressures.shift()).any(axis=1)
    readings = rows[fresh & (rows["dbp"] > 0) & (rows["sbp"] > rows["dbp"])].reset_index(drop=True)
    if readings.empty:
        raise InputError(f"{path}: the cuff took no reading in this record. Use another source of readings.")
    readings["map"] = readings["map"].where(readings["map"].between(readings["dbp"], readings["sbp"]))
    return readings, header.start_time
