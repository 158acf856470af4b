"""The sheets of an Excel workbook as rows of text, so that they read as a CSV of the same cells would."""

import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from data_prep.errors import InputError

ENDINGS = (".xlsx", ".xlsm")
MAX_UNPACKED_BYTES = 2**28  # about 500,000 rows of ten cells
_DIGITS = 15  # that Excel keeps, so that 0.1 + 0.2 reads as it is shown
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, SyntaxError, LookupError, TypeError, ValueError)


def _as_text(cell: Any) -> str:
    value, shown_as = cell.value, cell.number_format or ""
    if value is None:
        return ""
    if isinstance(value, datetime):
        is_day = "h" not in shown_as.lower() and value.time() == datetime.min.time()
        return str(value.date() if is_day else value)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, float):
        return f"{value:.{_DIGITS}g}"
    if isinstance(value, int) and re.fullmatch("0+", shown_as):
        return str(value).zfill(len(shown_as))  # an id such as 007
    return str(value)


def sheet_rows(sheet: Any) -> Iterator[list[str]]:
    """Every row from the first, blank ones too. A formula gives the value that was saved with it."""
    sheet.reset_dimensions()  # some programs state them wrongly, and rows beyond would be lost
    for row in sheet.iter_rows():
        yield [_as_text(cell) for cell in row]


@contextmanager
def open_sheets(path: Path) -> Iterator[list[Any]]:
    """The visible sheets. Damage that turns up while they are read becomes an InputError too."""
    import openpyxl  # slow to import, and most tables are text

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{path}: a workbook may unpack to {MAX_UNPACKED_BYTES >> 20} MB. Save the sheet as CSV."
                )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and extensions, which hold no data
            with closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as book:
                yield [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    except (InputError, PermissionError):
        raise
    except _DAMAGE:
        raise InputError(
            f"{path}: not a whole .xlsx workbook, or one with a password. Save it again, or as CSV."
        ) from None
