"""EDF, EDF+ (continuous or not) and BDF."""

import warnings
from contextlib import suppress
from datetime import datetime
from itertools import pairwise

import edfio
import numpy as np

from data_prep.errors import InputError
from data_prep.readers.channel_names import distinct_names
from data_prep.readers.channels import choose_channels
from data_prep.readers.in_memory import RawBlock, recording_from_blocks, refuse_oversize
from data_prep.readers.rates import at_rate, common_rate
from data_prep.readers.request import Request
from data_prep.recording import MAX_BLOCK_SAMPLES, UNKNOWN_DATE, Recording


def _start_time(file: edfio.Edf | edfio.Bdf) -> datetime | None:
    try:
        return datetime.combine(file.startdate, file.starttime)
    except edfio.AnonymizedDateError:
        # Anonymising also sets the time to midnight, which is then no time at all.
        start = datetime.combine(UNKNOWN_DATE, file.starttime)
        return start if start.hour or start.minute or start.second else None
    except ValueError:
        return None


def _onsets_s(file: edfio.Edf | edfio.Bdf) -> np.ndarray:
    """When each data record begins. EDF+D writes that at the head of the record's annotations."""
    if not file.reserved.startswith(("EDF+D", "BDF+D")):
        return np.arange(file.num_data_records) * file.data_record_duration
    stored = file._timekeeping_signal.digital.reshape(file.num_data_records, -1)  # edfio has no public way
    onsets = np.array([float(row.tobytes().partition(b"\x14")[0]) for row in stored])
    if not (np.diff(onsets) > 0.999 * file.data_record_duration).all():
        raise ValueError("its data records overlap in time")
    return onsets - onsets[0]


def _unread_fields(file: edfio.Edf | edfio.Bdf) -> list[str]:
    """The patient field is free text, often a name or a placeholder, so it is not taken for the subject."""
    names_patient = set(file.local_patient_identification.split()) - {"X"}
    fields = ["the header's patient field"] if names_patient else []
    with suppress(ValueError, LookupError):  # damaged annotations do no harm to the signals
        fields += ["annotations"] if file.annotations else []
    return fields


def _read(request: Request) -> Recording:
    with request.path.open("rb") as stored:
        reader = edfio.read_bdf if stored.read(1) == b"\xff" else edfio.read_edf
    file = reader(request.path, header_encoding="latin-1")
    names = distinct_names([signal.label for signal in file.signals])
    chosen = choose_channels(request, names, unread=_unread_fields(file))
    used = {role: file.signals[at] for role, at in chosen.items()}
    rates = {role: signal.sampling_frequency for role, signal in used.items()}
    fs = common_rate(request.rate(rates["ppg"]), rates.items())
    record_s = file.data_record_duration
    refuse_oversize(request, file.num_data_records * record_s * fs)

    onsets = _onsets_s(file)
    step = max(1, int(MAX_BLOCK_SAMPLES / (record_s * fs)))
    gaps = np.flatnonzero(np.diff(onsets) > record_s + 0.5 / fs) + 1
    blocks = []
    for first, stop in pairwise(sorted({*range(0, len(onsets), step), *gaps.tolist(), len(onsets)})):
        samples = round((stop - first) * record_s * fs)
        signals = {
            role: at_rate(signal.get_data_slice(first * record_s, stop * record_s), rates[role], fs, samples)
            for role, signal in used.items()
        }
        blocks.append(RawBlock(float(onsets[first]), signals))
    units = {role: signal.physical_dimension for role, signal in used.items()}
    return recording_from_blocks(
        request, blocks, fs, names, chosen, units=units, start_time=_start_time(file)
    )


def read(request: Request) -> Recording:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            recording = _read(request)
        except InputError:
            raise
        except (ValueError, LookupError, ArithmeticError, StopIteration, UnboundLocalError) as error:
            raise request.error(f"not a whole EDF file ({str(error)[:80]}). Export it again.") from None
    for warning in caught:
        if warning.category is UserWarning:  # edfio's way to report a cut file or a missing calibration
            request.note(str(warning.message).removesuffix(" Updating header.").rstrip("."))
    return recording
