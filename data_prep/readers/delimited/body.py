"""The samples of a signal table, parsed by pandas a million rows at a time."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import TextIO

import numpy as np
import pandas as pd

from data_prep.readers.delimited.head import Head
from data_prep.readers.in_memory import refuse_oversize
from data_prep.readers.request import Request
from data_prep.text.layout import SPACES, in_unknown_code_page, open_text, tidy
from data_prep.text.numbers import MISSING, decimal_mark, is_missing, to_numbers
from data_prep.text.serial_lines import SerialLayout
from data_prep.text.table_rows import is_remark_cell
from data_prep.text.times import ClockReader, ClockTimes

_BATCH_ROWS = 2**20
_MOST_UNREADABLE = 0.05  # share of the rows
_MOST_FOOTER_ROWS = 20
_MOST_SERIAL_LINES = 2**25  # 3 days at 125 Hz


def _serial_rows(request: Request, layout: SerialLayout, file: TextIO) -> TextIO:
    """A serial log as rows of tab-separated cells, line for line."""
    rows, messages = io.StringIO(), 0
    for number, line in enumerate(file):
        if number == _MOST_SERIAL_LINES:
            raise request.error(f"a log may have {_MOST_SERIAL_LINES:,} lines. Split it, or save it as CSV.")
        cells = layout.cells(line)
        messages += cells is None and bool(line.strip())
        rows.write("\t".join(cells or ()) + "\n")
    if messages:
        request.note(f"lines that hold none of {', '.join(layout.names)} were passed over: {messages}")
    rows.seek(0)
    return rows


def _batches(
    request: Request, head: Head, columns: Sequence[int], as_text: Sequence[int]
) -> Iterator[pd.DataFrame]:
    with open_text(request.path, errors="surrogateescape" if as_text else "replace") as file:
        for _ in range(head.lines_above):
            file.readline()
        try:
            yield from pd.read_csv(
                _serial_rows(request, head.serial, file) if head.serial else file,
                sep=r"\s+" if head.separator == SPACES else head.separator,
                names=range(max(columns) + 1),
                index_col=False,
                usecols=list(columns),
                dtype=dict.fromkeys(as_text, object),
                decimal="," if head.mark == "," and head.separator != "," else ".",
                na_values=MISSING,
                skipinitialspace=True,
                chunksize=_BATCH_ROWS,
                low_memory=False,
                encoding_errors="surrogateescape",
            )
        except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
            cause = str(error).rpartition("error: ")[2].strip()
            raise request.error(
                f"its rows cannot be split into columns ({cause}). Export it again."
            ) from None


def _line_of(request: Request, head: Head, row: int) -> int:
    with open_text(request.path) as file:
        lines = (number for number, line in enumerate(file, 1) if number > head.lines_above and line.strip())
        return next(islice(lines, row, None), row + head.lines_above + 1)


def text_to_samples(request: Request, cells: pd.Series, mark: str | None) -> tuple[np.ndarray, np.ndarray]:
    """The values, and which cells are neither a number nor marked as missing."""
    sample = cells.iloc[:: 1 + len(cells) // 2000].astype(str)
    mark = mark or decimal_mark(sample)
    if mark is None and sample.str.contains(",").mean() > 0.5:
        # The wrong choice only scales a PPG, and would get an ABP or a time refused.
        request.note("in numbers such as 1,234 the comma was read as a decimal mark")
        mark = ","
    values = to_numbers(cells, mark or ".")
    unreadable = np.isnan(values)
    unreadable[unreadable] = ~is_missing(cells[unreadable])
    return values, unreadable


def read_texts(
    request: Request, head: Head, columns: Sequence[int]
) -> tuple[dict[int, np.ndarray], np.ndarray]:
    """Columns of text by position, and the rows in which they show a remark, such as `Total`, and no sample.

    A blank cell repeats the one above it, as under a merged cell.
    """
    table = pd.concat(_batches(request, head, columns, columns))
    is_remark = np.zeros(len(table), bool)
    for at in columns:
        distinct = table[at].dropna().unique()
        if any(map(in_unknown_code_page, distinct)):
            raise request.error(f"{head.headings[at]} is in an unknown encoding. Save the file as UTF-8.")
        # Files that were joined end to end repeat the header.
        remarks = [cell for cell in distinct if is_remark_cell(tidy(cell)) or tidy(cell) == head.headings[at]]
        is_remark |= table[at].isin(remarks).to_numpy()
    table.loc[is_remark] = None
    return {at: table[at].ffill().to_numpy(object) for at in columns}, is_remark


def read_body(
    request: Request, head: Head, columns: Sequence[int], clock_column: int | None = None
) -> tuple[dict[int, np.ndarray], ClockTimes | None]:
    """Columns of numbers by position, and the column of clock times if one is named."""
    batches_of: dict[int, list[np.ndarray]] = {at: [] for at in columns}
    clock = ClockReader(request.path)
    rows, unreadable, example = 0, 0, ""
    wanted = [*columns, *([] if clock_column is None else [clock_column])]
    for batch in _batches(request, head, wanted, wanted[len(columns) :]):
        for at in batches_of:
            if batch[at].dtype.kind in "fiu":
                batches_of[at].append(batch[at].to_numpy(np.float64))
                continue
            values, bad = text_to_samples(request, batch[at].astype(object), head.mark)
            batches_of[at].append(values)
            unreadable += int(bad.sum())
            if bad.any() and not example:
                row = int(bad.argmax())
                example = f"{str(batch[at].iloc[row])[:40]!r} on line {_line_of(request, head, rows + row)}"
        if clock_column is not None:
            clock.add(batch[clock_column])
        rows += len(batch)
        refuse_oversize(request, rows)
    if unreadable > max(5, _MOST_UNREADABLE * rows):
        raise request.error(
            f"{unreadable} cells are not plain numbers, such as {example}. "
            "Export the numbers without units or thousands separators."
        )
    if unreadable:
        request.note(f"cells that are not numbers were read as missing: {unreadable}, the first {example}")
    values_by_column = {at: np.concatenate(batches_of.pop(at)) for at in list(batches_of)}
    # Spreadsheets leave a few rows without a number at the end.
    tails = np.isfinite([values[-_MOST_FOOTER_ROWS:] for values in values_by_column.values()])
    rows -= int(np.flip(tails.any(axis=0)).argmax())
    times = None if clock_column is None else clock.times()
    return (
        {at: values[:rows] for at, values in values_by_column.items()},
        times and replace(times, seconds=times.seconds[:rows]),
    )
