"""Writing CSV quickly, and so that a spreadsheet runs none of it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from data_prep.atomic import atomic_file

FORMULA_START = "=+-@\t\r'"  # the apostrophe is here so that one of the user's own survives the round trip
_WRITTEN_ROWS = 200_000  # at a time


def _as_field(value: object) -> str:
    text = f"'{value}" if isinstance(value, str) and value and value[0] in FORMULA_START else str(value)
    return '"' + text.replace('"', '""') + '"' if re.search('[",\r\n]', text) else text


def _fields(column: pd.Series, float_format: str | None) -> list[str]:
    """Each distinct value is formatted once, which is most of the work in a long table."""
    codes, distinct = pd.factorize(column)
    if column.dtype.kind != "f":
        texts = [_as_field(value) for value in distinct]
    elif float_format:
        texts = [float_format % value for value in distinct.tolist()]
    else:
        texts = np.asarray(distinct).astype(str).tolist()
    return np.array([*texts, ""], dtype=object)[codes].tolist()


def write_csv(frame: pd.DataFrame, path: Path, float_format: str | None = None) -> None:
    """Write atomically, without the index. Text that a spreadsheet would run gets a leading apostrophe."""
    with (
        atomic_file(Path(path)) as scratch,
        scratch.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        file.write(",".join(map(_as_field, frame.columns)) + "\n")
        for first in range(0, len(frame), _WRITTEN_ROWS):
            columns = [
                _fields(column, float_format) for _, column in frame.iloc[first:][:_WRITTEN_ROWS].items()
            ]
            file.writelines((",".join(row) or '""') + "\n" for row in zip(*columns, strict=True))
