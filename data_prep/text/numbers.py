"""Numbers as people and spreadsheets write them."""

from pathlib import Path

import numpy as np
import pandas as pd

from data_prep.errors import InputError

MISSING = ("", "-", "--", "?", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "<na>")
# {0} is the decimal mark and {1} the other one. Only 1,234 could be read both ways.
_SURELY = (
    r"[-+]?(?:(?:0|\d{{4,}})?[{0}]\d+|\d+[{0}](?:\d{{1,2}}|\d{{4,}})|\d+[{0}]\d+[eE][-+]?\d+"
    r"|\d{{1,3}}(?:[{1}]\d{{3}})+(?:[{0}]\d+|[{1}]\d{{3}}))(?:[eE][-+]?\d+)?"
)
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:[{0}]\d{{3}})+(?:[{1}]\d*)?"


def _plain(cells: pd.Series) -> pd.Series:
    text = cells.astype(str).str.normalize("NFKC").str.strip().str.replace("\u2212", "-")
    return text.str.replace("(?<=\\d)[ '\u2019](?=\\d{3}(?!\\d))", "", regex=True)


def decimal_mark(*columns: pd.Series) -> str | None:
    """A comma or a point if these cells show which is the decimal mark."""
    texts = [_plain(column) for column in columns]
    every = pd.concat(texts)
    commas, points = (every.str.fullmatch(_SURELY.format(*marks)).sum() for marks in (",.", ".,"))
    if commas != points:
        return "," if commas > points else "."
    # Whoever writes 900 without decimals would not write 1.800 for 1.8.
    for text in texts:
        for mark, group in (",.", ".,"):
            if text.str.fullmatch(rf"\d+[{group}]\d\d0").any() and text.str.fullmatch(r"[1-9]\d\d").any():
                return mark
    return None


def to_numbers(cells: pd.Series, mark: str | None) -> np.ndarray:
    """Floats, NaN where a cell is no finite number. With no `mark`, `1,234` is no number."""
    values = np.array(pd.to_numeric(cells, errors="coerce"), dtype=np.float64)
    odd = np.isnan(values) | (mark == ",")
    if odd.any():
        text = _plain(cells[odd])
        if mark is not None:
            group = "," if mark == "." else "."
            grouped = text.str.fullmatch(_GROUPED.format(group, mark))
            text = text.mask(grouped, text.str.replace(group, "")).str.replace(mark, ".")
        values[odd] = pd.to_numeric(text, errors="coerce")
    values[np.isinf(values)] = np.nan
    return values


def is_missing(cells: pd.Series) -> np.ndarray:
    return np.asarray(cells.isna() | cells.astype(str).str.strip().str.casefold().isin(MISSING))


def bad_cell(path: Path, cells: pd.Series, bad: np.ndarray, problem: str) -> InputError:
    """The error for the first `bad` cell of a column that is named by its heading and indexed by line."""
    first = int(np.argmax(bad))
    value = str(cells.iloc[first])[:40]
    return InputError(
        f"{path}, line {cells.index[first]}: {cells.name} is {repr(value) if value else 'empty'}, {problem}"
    )


def parse_numbers(
    path: Path, cells: pd.Series, mark: str | None = None, allow_missing: bool = False
) -> np.ndarray:
    """A column of text, indexed by line, as floats. `mark` is the decimal mark, should it show none."""
    codes, found = pd.factorize(cells.to_numpy(object), use_na_sentinel=False)
    distinct = pd.Series(found, dtype=object)
    values = to_numbers(distinct, decimal_mark(distinct.iloc[:: 1 + len(distinct) // 2000]) or mark)
    bad = np.isnan(values)
    if allow_missing:
        bad[bad] = ~is_missing(distinct[bad])
    if not bad.any():
        return values[codes]
    bad = bad[codes]
    if np.isfinite(to_numbers(cells[bad].iloc[:1], ",")[0]):
        raise bad_cell(
            path, cells, bad, "where the comma may mark decimals or thousands. Write 1234 or 1.234."
        )
    raise bad_cell(path, cells, bad, "not a number. Correct the cell or remove the row.")
