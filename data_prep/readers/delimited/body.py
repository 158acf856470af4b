"""The samples of a signal table, parsed by pandas a million rows at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from data_prep.readers.delimited.head import Head
from data_prep.readers.in_memory import refuse_oversize
from data_prep.readers.request import Request
from data_prep.text.layout import SPACES, open_text
from data_prep.text.numbers import MISSING, decimal_mark, is_missing, to_numbers
from data_prep.text.times import ClockReader, ClockTimes

_BATCH_ROWS = 2**20
_MOST_UNREADABLE = 0.05  # share of the rows
_MOST_FOOTER_ROWS = 20


def _batches(
    request: Request, head: Head, columns: Sequence[int], as_text: int | None
) -> Iterator[pd.DataFrame]:
    with open_text(request.path, errors="replace") as file:
        for _ in range(head.lines_above):
            file.readline()
        try:
            yield from pd.read_csv(
                file,
                sep=r"\s+" if head.separator == SPACES else head.separator,
                names=range(max(columns) + 1),
                index_col=False,
                usecols=list(columns),
                dtype=None if as_text is None else {as_text: object},
                decimal="," if head.mark == "," and head.separator != "," else ".",
                na_values=MISSING,
                skipinitialspace=True,
                chunksize=_BATCH_ROWS,
                low_memory=False,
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


def read_body(
    request: Request, head: Head, columns: Sequence[int], clock_column: int | None = None
) -> tuple[dict[int, np.ndarray], ClockTimes | None]:
    """Columns of numbers by position, and the column of clock times if one is named."""
    parts: dict[int, list[np.ndarray]] = {at: [] for at in columns}
    clock = ClockReader(request.path)
    rows, unreadable, example = 0, 0, ""
    wanted = [*columns, *([] if clock_column is None else [clock_column])]
    for batch in _batches(request, head, wanted, clock_column):
        for at in parts:
            if batch[at].dtype.kind in "fiu":
                parts[at].append(batch[at].to_numpy(np.float64))
                continue
            values, bad = text_to_samples(request, batch[at].astype(object), head.mark)
            parts[at].append(values)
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
    values_by_column = {at: np.concatenate(parts.pop(at)) for at in list(parts)}
    # Spreadsheets leave a few rows without a number at the end.
    tails = np.isfinite([values[-_MOST_FOOTER_ROWS:] for values in values_by_column.values()])
    rows -= int(np.flip(tails.any(axis=0)).argmax())
    times = None if clock_column is None else clock.times()
    return (
        {at: values[:rows] for at, values in values_by_column.items()},
        times and replace(times, seconds=times.seconds[:rows]),
    )
