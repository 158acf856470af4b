"""Finding a table's separator and its row of headings, whatever stands above them.

There are two kinds of evidence. A user's table must have certain headings, so `find_named_header` tries each
separator until a row names them all. A signal may have any headings or none, but its samples are regular:
`separator_of_samples` and `first_sample_row` work up from them, and `heading_row` chooses among the rows
above. Files and standard input both go through these.
"""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product
from unicodedata import normalize

from data_prep.text.layout import SEPARATORS, is_units_row, name_words, split_rows, tidy
from data_prep.text.numbers import MISSING

ONE_COLUMN = ";"  # as the separator of a single column: any mark that its numbers lack would do
JUDGED_ROWS = 40  # the last rows in hand, which are samples however long the preamble is
_STRAY_ROWS = 2  # of those, how many may be a footer or cut short
_NUMBER = re.compile("[-+\u2212]?(?=[.,]?\\d)[\\d.,\\s'\u2019]+(?:[eE][-+]?\\d+)?")
_CLOCK = re.compile(r"['\[]*(?:[\w/.,-]+[ T]){0,3}\d+:\d\d[-+\d:.,/ ZUTCAPMapm]*['\]]*")
_DECIMAL_COMMA = re.compile(r"\s*-?\d+(,\d+([eE][-+]?\d+)?)?\s*")

Spellings = Mapping[str, Sequence[str]]  # each column's name -> the `heading_key`s that mean it
NameTest = Callable[[str], object]  # true of a heading that names a signal, or a time


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_clock_time(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def is_value(cell: str) -> bool:
    return is_number(cell) or is_clock_time(cell)


def cells_of(line: str, separator: str) -> list[str]:
    """The tidied cells of one line; none if it cannot be split."""
    try:
        return [normalize("NFKC", tidy(cell)) for cell in next(split_rows([line], separator))[1]]
    except csv.Error:
        return []


def usual_width(rows: Iterable[Sequence[str]]) -> int:
    widths = Counter(map(len, rows))
    return widths.most_common(1)[0][0] if widths else 0


def heading_key(heading: str) -> str:
    """A heading without its case, spacing, punctuation and unit."""
    without_unit = re.sub(r"[\[(].*", "", heading)
    return "".join(word for word in name_words(without_unit) if word != "mmhg")


def named_positions(cells: Sequence[str], spellings: Spellings) -> dict[str, list[int]]:
    """Where each column stands, under the first of its spellings that the row has."""
    keys = [heading_key(tidy(cell)) for cell in cells]
    positions = {}
    for name, options in spellings.items():
        if match := next((option for option in options if option in keys), None):
            positions[name] = [at for at, key in enumerate(keys) if key == match]
    return positions


def find_named_header(lines: Sequence[str], spellings: Spellings) -> tuple[str, int, list[str]]:
    """The separator and index of the line that names most of the columns, and the names that it lacks."""
    best = SEPARATORS[0], 0, list(spellings)
    # A line that was not split at all is the last resort, as any separator leaves a single heading whole.
    for least_cells, separator in product((2, 1), SEPARATORS):
        for index, line in enumerate(lines):
            cells = next(split_rows([line], separator))[1]
            found = named_positions(cells, spellings)
            lacking = [name for name in spellings if name not in found]
            if not lacking and len(cells) >= least_cells:
                return separator, index, []
            if len(lacking) < len(best[2]):
                best = separator, index, lacking
    return best


def separator_of_samples(samples: Sequence[str], lines: Sequence[str], names_signal: NameTest) -> str:
    """What splits the `samples` into columns. `lines` are all that is in hand, with any headings."""
    for separator in SEPARATORS:
        rows = [cells_of(line, separator) for line in samples]
        if usual_width(rows) > 1 and any(is_value(cell) for row in rows for cell in row):
            is_decimal = separator == "," and _has_decimal_commas(samples, lines, names_signal)
            return ONE_COLUMN if is_decimal else separator
    return ONE_COLUMN


def _has_decimal_commas(samples: Sequence[str], lines: Sequence[str], names_signal: NameTest) -> bool:
    """Whether lines such as `0,512` are one number each, not two."""
    fitting = sum(bool(_DECIMAL_COMMA.fullmatch(line.replace('"', ""))) for line in samples)
    if not fitting or fitting < len(samples) - _STRAY_ROWS:
        return False
    headings = [line for line in lines if re.search(r"[^\W\d_eE]", line) and names_signal(line)]
    if headings:
        signals_named = sum(bool(names_signal(word)) for word in headings[-1].split())
        return "," not in headings[-1] and signals_named <= 1
    return any(re.search(r",0\d|^-0,", line) for line in lines)  # no whole number is written 05 or -0


def first_sample_row(rows: Sequence[list[str]], width: int) -> int | None:
    """The first row that has a value, or a missing one, in every column where the last rows have values."""
    last = [row for row in rows if len(row) == width and any(map(is_value, row))][-JUDGED_ROWS:]
    numeric = [at for at in range(width) if 2 * sum(is_value(row[at]) for row in last) > len(last)]
    for index, row in enumerate(rows):
        cells = [row[at] for at in numeric if at < len(row)]
        readable = all(is_value(cell) or cell.casefold() in MISSING for cell in cells)
        if len(cells) == len(numeric) and readable and any(map(is_value, cells)):
            return index
    return None


def heading_row(
    above: Sequence[list[str]], width: int, names_column: NameTest, names_ppg: NameTest
) -> int | None:
    """Of the rows above the samples, the nearest that names a known column, else the nearest that fits."""
    wordy = [
        at
        for at, row in enumerate(above)
        if any(cell.casefold() not in MISSING for cell in row) and not any(map(is_value, row))
    ]
    named = [at for at in wordy if any(map(names_column, above[at]))]
    least_cells = max(width - 1, min(width, 2))  # a column of row numbers may have no heading
    for choices in (named, wordy):
        fitting = [at for at in choices if len(above[at]) >= least_cells]
        not_units = [at for at in fitting if not is_units_row(above[at]) or any(map(names_ppg, above[at]))]
        if not_units:
            return not_units[-1]
    return named[-1] if named and len(above[named[-1]]) > 1 else None
