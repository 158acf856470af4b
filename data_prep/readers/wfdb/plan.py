"""Which segments and signals of a WFDB record can be read, decided from headers and file sizes alone."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from data_prep.errors import InputError
from data_prep.readers.acceleration import AXES, g_factor
from data_prep.readers.channel_names import candidates, distinct_names
from data_prep.readers.channels import choose_channels, missing_channel
from data_prep.readers.request import Request
from data_prep.readers.units import mmhg_factor
from data_prep.readers.wfdb.header import GAP, Header, read_header
from data_prep.readers.wfdb.samples import frames_on_disk, miscounted_signals, read_frames
from data_prep.recording import MAX_BLOCK_SAMPLES

_ABSENT, _LACKING = "with files absent", "without the signals needed"


@dataclass(frozen=True)
class SegmentPlan:
    path: Path
    header: Header
    first_frame: int
    frames: int
    chosen: dict[str, int]
    factors: dict[str, float]  # to mmHg or g, for the signals that need one

    def rate(self, role: str) -> float:
        return self.header.frame_rate * self.header.signals[self.chosen[role]].per_frame


def signal_names(header: Header) -> list[str]:
    return distinct_names([signal.name for signal in header.signals])


def _factors(
    request: Request, path: Path, header: Header, chosen: dict[str, int], frames: int
) -> dict[str, float | None]:
    """What turns the ABP into mmHg and the acceleration into g; None for one that nothing does."""

    def sample(*roles: str) -> list[np.ndarray]:
        return read_frames(path, header, [chosen[role] for role in roles], 0, min(frames, MAX_BLOCK_SAMPLES))

    factors: dict[str, float | None] = {}
    if "abp" in chosen:
        signal = header.signals[chosen["abp"]]
        factors["abp"] = mmhg_factor(request, signal.name, signal.unit, lambda: sample("abp")[0])
    if all(axis in chosen for axis in AXES):
        signal = header.signals[chosen[AXES[0]]]
        factors |= dict.fromkeys(AXES, g_factor(request, signal.name, signal.unit, lambda: sample(*AXES)))
    return factors


def _plan(request: Request, path: Path, header: Header, first_frame: int, frames: int | None) -> SegmentPlan:
    """Decide what to read of one segment. Raises FileNotFoundError if a needed signal file is absent."""
    chosen = choose_channels(request, signal_names(header))
    on_disk = {}
    for role, index in list(chosen.items()):
        file = path.with_name(header.signals[index].file)
        try:
            on_disk[role] = frames_on_disk(file, header)
        except FileNotFoundError:
            if role in request.required:
                raise
            request.note(f"some or all of the {role.upper()} is in signal files that are absent")
            del chosen[role]
    if doubt := miscounted_signals(path.with_name(header.signals[chosen["ppg"]].file), header):
        request.note(f"{doubt}; if the header is wrong, the signals are scrambled")
    available = min(on_disk[role] for role in request.required)
    declared = min(filter(None, (frames, header.frames)), default=available)
    if available < declared:
        lost_s = (declared - available) / header.frame_rate
        request.note(f"the signal file of {path.stem} is cut short: its last {lost_s:.1f} s are missing")
    frames = min(declared, available)
    chosen = {role: index for role, index in chosen.items() if on_disk[role] >= frames}

    factors = _factors(request, path, header, chosen, frames) if frames else {}
    chosen = {role: index for role, index in chosen.items() if factors.get(role, 1.0) is not None}
    scaled = {role: factor for role, factor in factors.items() if factor and factor != 1}
    return SegmentPlan(path, header, first_frame, frames, chosen, scaled)


def plan_single(request: Request, header: Header) -> SegmentPlan:
    if header.is_layout:
        raise request.error("this is a layout header, which has no samples. Give the record's own header.")
    try:
        segment = _plan(request, request.path, header, 0, None)
    except FileNotFoundError as error:
        name = Path(error.filename).name
        raise request.error(f"its signal file {name} is absent. Put it beside the header.") from None
    if not segment.frames:
        raise request.error("its signal file holds no samples. Fetch or export it again.")
    return segment


def _holds_required(request: Request, names: list[str]) -> bool:
    return all(candidates(role, names, getattr(request.options, role)) for role in request.required)


def plan_segments(request: Request, master: Header) -> tuple[list[SegmentPlan], list[str]]:
    """The segments that can be read, and every signal name in the record."""
    segments, problems = [], []
    names: dict[str, None] = {}
    passed_over = Counter[str]()
    end = 0
    for name, frames in master.segments:
        first_frame, end = end, end + frames
        if name == GAP:
            continue
        path = request.path.with_name(f"{name}.hea")
        try:
            header = read_header(path)
            own_names = signal_names(header)
            names.update(dict.fromkeys(own_names))
            if frames and header.frame_rate != master.frame_rate:
                raise InputError(f"{path}: its rate differs from the record's. Fetch both headers again.")
            if frames and _holds_required(request, own_names):
                segments.append(_plan(request, path, header, first_frame, frames))
            elif frames:
                passed_over[_LACKING] += 1
        except FileNotFoundError:
            passed_over[_ABSENT] += bool(frames)
        except InputError as error:
            problems.append(error)

    listed = sum(name != GAP and frames > 0 for name, frames in master.segments)
    tally = ", ".join(f"{count} {why}" for why, count in passed_over.items() if count)
    segments = [segment for segment in segments if segment.frames]
    if not segments:
        raise problems[0] if problems else _nothing_to_read(request, list(names), listed, tally)
    if tally:
        request.note(f"of {listed} segments, these were left as gaps: {tally}")
    for problem in problems:
        request.note(f"a segment was left as a gap: {problem}")
    if master.declared_segments != len(master.segments):
        request.note(
            f"the header declares {master.declared_segments} segments and lists {len(master.segments)}"
        )
    return segments, list(names)


def _nothing_to_read(request: Request, names: list[str], listed: int, tally: str) -> InputError:
    for role in request.required:
        if names and not candidates(role, names, getattr(request.options, role)):
            return missing_channel(request, role, names)
    needed = " and ".join(role.upper() for role in request.required)
    fix = "Fetch the absent files, or use" if _ABSENT in tally else "Use"
    return request.error(f"no segment here holds {needed} (of {listed}: {tally}). {fix} another record.")
