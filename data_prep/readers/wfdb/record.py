"""WFDB records, single or multi-segment, whole or partly downloaded: MIMIC-I, -III, -IV and others."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

from data_prep.errors import InputError
from data_prep.readers.acceleration import names_by_role, with_axes_joined
from data_prep.readers.field_names import meaning, note_unread
from data_prep.readers.polarity import turn_upright
from data_prep.readers.rates import at_rate, common_rate
from data_prep.readers.request import Request
from data_prep.readers.wfdb.header import Header, read_header
from data_prep.readers.wfdb.plan import SegmentPlan, plan_segments, plan_single, signal_names
from data_prep.readers.wfdb.samples import read_frames
from data_prep.recording import MAX_BLOCK_SAMPLES, Block, Recording

SIMULATED_COMMENT = "simulated by bp-unet"


def _blocks(request: Request, segments: list[SegmentPlan], fs: float) -> Iterator[Block]:
    damage, any_read = None, False
    for segment in segments:
        header = segment.header
        per_frame = round(fs / header.frame_rate)
        # Frames hold every signal of a file, so a wide one is read in shorter steps.
        width = sum(signal.per_frame for signal in header.signals)
        step = max(1, min(MAX_BLOCK_SAMPLES // per_frame, 8 * MAX_BLOCK_SAMPLES // width))
        for first in range(0, segment.frames, step):
            count = min(step, segment.frames - first)
            try:
                read = read_frames(segment.path, header, list(segment.chosen.values()), first, count)
            except InputError as error:
                damage = error
                request.note(f"the rest of a segment was left as a gap: {error}")
                break
            signals = {
                role: at_rate(values, segment.rate(role), fs, count * per_frame)
                for role, values in zip(segment.chosen, read, strict=True)
            }
            for role, factor in segment.factors.items():
                signals[role] *= factor
            any_read = True
            yield Block(
                (segment.first_frame + first) / header.frame_rate, fs, **with_axes_joined(signals, fs)
            )
    if damage and not any_read:
        raise damage


def _subject(request: Request, header: Header) -> tuple[str | None, str | None]:
    """The patient that a MIMIC record names, and the database in which that id is unique."""
    for comment in header.comments:
        if stated := re.fullmatch(r"subject_id (\d+)", comment):
            return f"p{stated[1]}", "mimic4"
    name, folder = request.path.stem, request.path.absolute().parent.name
    if named := re.match(r"(p\d{6}|s\d{5})-\d{4}-\d\d-\d\d", name):
        return named[1], "mimic3"
    is_segment = re.fullmatch(r"3\d{6}_\d{4}(_\d+)?", name)  # a piece adds its first frame to the name
    if is_segment and re.fullmatch(r"p\d{6}", folder):
        return folder, "mimic3"
    if re.fullmatch(r"3\d{6}", folder) and name.partition("_")[0] == folder:
        request.note("unmatched MIMIC-III names no patients: each record counts as one, so some may leak")
        return folder, "mimic3-unmatched"
    return None, None


def _person(request: Request, header: Header) -> dict[str, float | str]:
    """Age and sex from comments such as `<age>: 88 <sex>: M`, the convention of PhysioNet's databases."""
    person: dict[str, float | str] = {}
    unread = []
    for name, value in re.findall(r"<([^<>]+)>:? *([^<\s]+)", " ".join(header.comments)):
        if (fact := meaning(name)) in ("age", "sex"):
            person[fact] = float(value) if value.isdecimal() else value
        else:
            unread.append(name)
    note_unread(request, unread)
    return person


def read(request: Request) -> Recording:
    master = read_header(request.path)
    if master.is_numerics:
        raise request.error(
            "this is a numerics record, with trends and cuff readings but no waveform. "
            "Give the waveform record, whose name lacks the final n."
        )
    if master.segments:
        segments, names = plan_segments(request, master)
        frames = sum(length for _, length in master.segments)
    else:
        segments, names = [plan_single(request, master)], signal_names(master)
        frames = segments[0].frames

    ppg_fs = request.rate(max(segment.rate("ppg") for segment in segments))
    fs = common_rate(ppg_fs, {(role, segment.rate(role)) for segment in segments for role in segment.chosen})
    frames_by_name = defaultdict[str, Counter[str]](Counter)
    for segment in segments:
        for role, index in segment.chosen.items():
            frames_by_name[role][segment.header.signals[index].name or str(index + 1)] += segment.frames
    channels = names_by_role({role: counts.most_common(1)[0][0] for role, counts in frames_by_name.items()})
    recording = Recording(
        name=request.ref.name,
        path=request.path,
        fs=fs,
        duration_s=frames / master.frame_rate,
        channels=channels,
        blocks=lambda: _blocks(request, segments, fs),
        all_channels=names,
        start_time=master.start_time,
        notes=request.notes,
        person=_person(request, master),
        simulated=any(SIMULATED_COMMENT in line for line in master.comments + segments[0].header.comments),
    )
    subject, id_space = _subject(request, master)
    # A simulated p000001 is not MIMIC's.
    recording = replace(recording, subject=subject, id_space=None if recording.simulated else id_space)
    from_monitor = channels["ppg"].casefold() == "pleth"
    return turn_upright(request, recording, "upright" if from_monitor else None)
