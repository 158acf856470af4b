"""From a path or a RecordRef to a Recording, whatever the format."""

from collections.abc import Sequence
from pathlib import Path

from data_prep.errors import InputError
from data_prep.readers.catalog import find_records
from data_prep.readers.formats import reader_of
from data_prep.readers.request import ReadOptions, RecordRef, Request
from data_prep.readers.wfdb.catalog import Skipped
from data_prep.recording import Recording

_ROLES = ("ppg", "abp", "ecg")


def read_record(
    ref: RecordRef,
    options: ReadOptions | None = None,
    roles: Sequence[str] = _ROLES,
    required: Sequence[str] = ("ppg", "abp"),
) -> Recording:
    """Read those of `roles` that the record has. It must have the `required` ones, and always a PPG.

    The roles are "ppg", "abp", "ecg" and "acc". Acceleration is never required.
    """
    needed = tuple(role for role in _ROLES if role == "ppg" or role in required)
    wanted = tuple(role for role in (*_ROLES, "acc") if role in needed or role in roles)
    request = Request(ref, options or ReadOptions(), wanted, needed)
    for role in ("abp", "ecg", "acc"):
        if role not in wanted and getattr(request.options, role) not in (None, "none"):
            request.note(f"--{role} was not used, as that signal is not needed here")
    try:
        return reader_of(ref.path).read(request)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{error.filename or ref.path}: cannot be read ({cause}). Check the file.") from None


def records_at(path: Path) -> tuple[list[RecordRef], Skipped]:
    """As `find_records`, but there must be one at least, and `FILE#N` is the Nth record of many."""
    name, _, number = path.name.rpartition("#")
    if name and number.isdecimal() and not path.exists():
        records, _ = find_records(path.with_name(name))
        if not 1 <= int(number) <= len(records):
            raise InputError(f"{path}: the records of this file are numbered 1 to {len(records)}.")
        return [records[int(number) - 1]], []
    records, skipped = find_records(path)
    if not records:
        why = f" ({skipped[0][0].name}: {skipped[0][1].rstrip('.')})" if skipped else ""
        raise InputError(f"{path}: no recording was found here{why}. Give the path of one.")
    return records, skipped


def _only_record(path: Path) -> RecordRef:
    records, _ = records_at(path)
    if len(records) > 1:
        example = f"{records[0].path}{'' if records[0].part is None else '#1'}"
        raise InputError(f"{path} holds {len(records)} records. Name one, such as {example}")
    return records[0]


def open_recording(
    path: Path | str,
    options: ReadOptions | None = None,
    roles: Sequence[str] = ("ppg",),
    required: Sequence[str] = ("ppg",),
) -> Recording:
    """Read a file, a WFDB record name, a folder with one record, or `FILE#N`, the Nth record of many."""
    return read_record(_only_record(Path(path)), options, roles, required)
