"""PulseDB: 10 s segments from MIMIC-III and VitalDB, in a file for each subject or in the official subsets.

Both sources number their people p000001 and so on, so an id means nothing without its source. A subset adds
`_0` to it for MIMIC and `_1` for VitalDB. A subject's file shows it only by its folder, and by a height,
which MIMIC lacks. MIMIC's ids are those of its matched subset, so they join a download of that database.
"""

import re
from dataclasses import replace
from functools import lru_cache

import h5py
import numpy as np

from data_prep.readers.channels import choose_channels
from data_prep.readers.in_memory import recording_from_segments, refuse_oversize
from data_prep.readers.matlab.variables import as_text, is_cell_array
from data_prep.readers.request import FileVersion, Request, file_version
from data_prep.readers.row_fields import described
from data_prep.recording import Recording
from data_prep.text.times import DAY_S

FS = 125.0
_MIMIC, _VITALDB, _UNKNOWN_SOURCE = "mimic3", "pulsedb-vital", "pulsedb"
_SUBSET_CHANNELS = ["ECG", "PPG", "ABP"]
# Least processed first. ABP_F is left out because it is scaled to 0-1.
_SIGNAL_FIELDS = (("PPG_Record", "PPG_Raw", "PPG_F"), ("ABP_Raw",), ("ECG_Record", "ECG_Raw", "ECG_F"))
_PERSON_FIELDS = {"Age": "age", "Gender": "sex", "Height": "height_cm", "Weight": "weight_kg", "BMI": "bmi"}
# The AAMI calibration subset holds the AAMI test subjects. CalBased_Test holds the training subjects.
_SPLIT_OF_SUBSET = {"train_subset": "train", "calfree_test": "test", "aami_test": "test", "aami_cal": "test"}
_BETWEEN_CASES_S = DAY_S  # the true interval is not given; this one outlasts any cuff reading


def _per_segment(field: h5py.Dataset, rows: slice = slice(None)) -> list[np.ndarray]:
    """A field's value in each segment. MATLAB stores a lone segment in place, not by reference."""
    if not is_cell_array(field):
        return [np.ravel(field)]
    file = field.file
    return [np.ravel(file[reference]) for reference in np.ravel(field)[rows]]


def _person(fields: h5py.Group, row: int) -> dict[str, np.ndarray]:
    person = {}
    for name in _PERSON_FIELDS.keys() & fields.keys():
        if is_cell_array(fields[name]):
            value = _per_segment(fields[name], slice(row, row + 1))[0]
        else:
            value = np.ravel(fields[name])[row : row + 1]
        person[_PERSON_FIELDS[name]] = np.array([as_text(value)]) if name == "Gender" else value
    return person


def _recording(
    request: Request,
    names: list[str],
    chosen: dict[str, int],
    segments: list[dict[str, np.ndarray]],
    starts_s: np.ndarray | None = None,
) -> Recording:
    if any(len({len(values) for values in segment.values()}) > 1 for segment in segments):
        raise request.error("its signals differ in length. Fetch the file again.")
    return recording_from_segments(
        request, segments, request.rate(FS), names, chosen, starts_s=starts_s, polarity="upright"
    )


def _starts_s(request: Request, fields: h5py.Group) -> np.ndarray | None:
    """Version 2's `T` counts from the start of each case, a stay or an operation. Cases follow each other."""
    if "T" not in fields:
        return None
    first_s, last_s = np.array([times[[0, -1]] for times in _per_segment(fields["T"])], np.float64).T
    cases = np.zeros(len(first_s))
    if "CaseID" in fields:
        cases = np.array([codes.tobytes() for codes in _per_segment(fields["CaseID"])])
    starts_s, case_start_s = np.empty(len(first_s)), 0.0
    for case in dict.fromkeys(cases.tolist()):
        rows = np.flatnonzero(cases == case)
        rows = rows[np.argsort(first_s[rows])]
        if not (np.isfinite(first_s[rows]).all() and (first_s[rows][1:] > last_s[rows][:-1]).all()):
            request.note("T was not used, as it makes segments overlap")
            return None
        if case_start_s:
            request.note("times are real within each of its cases; the cases were placed a day apart")
        starts_s[rows] = case_start_s + first_s[rows] - first_s[rows[0]]
        case_start_s = starts_s[rows[-1]] + _BETWEEN_CASES_S
    return starts_s


def _source(request: Request, recording: Recording) -> str:
    if "height_cm" in recording.person:
        return _VITALDB
    folder = request.path.absolute().parent.name.casefold()
    if ("mimic" in folder) != ("vital" in folder):
        return _MIMIC if "mimic" in folder else _VITALDB
    request.note(
        "nothing shows whether this PulseDB subject is MIMIC's or VitalDB's, so they may be in another "
        "source too; keep the file in a folder named PulseDB_MIMIC or PulseDB_Vital"
    )
    return _UNKNOWN_SOURCE


def read_subject(request: Request, fields: h5py.Group) -> Recording:
    best = [next((name for name in group if name in fields), None) for group in _SIGNAL_FIELDS]
    asked = {request.options.ppg, request.options.abp, request.options.ecg}
    names = [name for name in fields if name in best or name in asked]
    used = {"SubjectID", *names, *_PERSON_FIELDS, *(("T", "CaseID") if "T" in fields else ())}
    chosen = choose_channels(request, names, unread=[name for name in fields if name not in used])
    columns = [_per_segment(fields[names[at]]) for at in chosen.values()]
    starts_s = _starts_s(request, fields)
    if starts_s is not None and "Record" not in names[chosen["ppg"]]:
        # Each segment was scaled by itself. Without its last sample it is not joined to the next.
        columns = [[values[:-1] for values in column] for column in columns]
    segments = [dict(zip(chosen, row, strict=True)) for row in zip(*columns, strict=True)]
    recording = described(request, _recording(request, names, chosen, segments, starts_s), _person(fields, 0))
    subject = (
        as_text(_per_segment(fields["SubjectID"], slice(1))[0]) if "SubjectID" in fields else request.ref.name
    )
    return replace(recording, subject=subject, id_space=_source(request, recording))


@lru_cache(maxsize=1)
def subset_subjects(version: FileVersion) -> list[tuple[str, list[int]]]:
    """Each subject of a subset, with the numbers of their segments."""
    segments: dict[str, list[int]] = {}
    with h5py.File(version[0]) as file:
        for index, reference in enumerate(np.ravel(file["Subset/Subject"])):
            segments.setdefault(as_text(file[reference]), []).append(index)
    return sorted(segments.items())


def _published_split(request: Request) -> str | None:
    name = request.path.stem.casefold()
    if "calbased_test" in name:
        request.note("CalBased_Test holds PulseDB's training subjects, so it was not made a test split")
    return next((split for subset, split in _SPLIT_OF_SUBSET.items() if subset in name), None)


def read_subset(request: Request, fields: h5py.Group, number: int) -> Recording:
    """The segments of the subset's subject `number`, from 0."""
    subject, indices = subset_subjects(file_version(request.path))[number]
    unread = [name for name in fields if name not in ("Subject", *_PERSON_FIELDS)]
    chosen = choose_channels(request, _SUBSET_CHANNELS, unread=unread)
    stored = fields["Signals"]
    refuse_oversize(request, stored.shape[0] * len(indices))
    together = indices[-1] - indices[0] == len(indices) - 1
    signals = stored[:, :, slice(indices[0], indices[-1] + 1) if together else indices]
    segments = [{role: signals[:, at, index] for role, at in chosen.items()} for index in range(len(indices))]
    recording = described(
        request, _recording(request, _SUBSET_CHANNELS, chosen, segments), _person(fields, indices[0])
    )
    source = _UNKNOWN_SOURCE
    if named := re.fullmatch(r"(.+)_([01])", subject):
        subject, source = named[1], (_MIMIC, _VITALDB)[int(named[2])]
    return replace(recording, subject=subject, id_space=source, split=_published_split(request))
