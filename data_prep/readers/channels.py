"""Which of a file's channels are the PPG, the ABP, the ECG and the accelerometer's axes."""

from collections.abc import Sequence

from data_prep.errors import InputError
from data_prep.readers.acceleration import axis_of, choose_axes
from data_prep.readers.channel_names import candidates, listed, namesakes, role_of
from data_prep.readers.field_names import looks_descriptive, note_unread
from data_prep.readers.request import Request


def missing_channel(request: Request, role: str, names: Sequence[str]) -> InputError:
    wanted = getattr(request.options, role)
    problem = f"no channel is named {wanted!r}" if wanted else f"no {role.upper()} channel was recognised"
    return request.error(
        f"{problem}. Its channels are: {listed(names)}. If one is the {role.upper()}, name it with --{role}."
    )


def _lone_channel(request: Request, names: Sequence[str]) -> list[int]:
    """The only channel that could be a signal, if its name does not say which."""
    unexplained = [
        at
        for at, name in enumerate(names)
        if len(names) == 1 or not (axis_of(name) or looks_descriptive(name))
    ]
    if len(unexplained) != 1 or role_of(names[unexplained[0]]):
        return []
    request.note(f"the only channel, {names[unexplained[0]]}, was taken as the PPG")
    return unexplained


def _choose(request: Request, role: str, names: Sequence[str], found: list[int]) -> int | None:
    """The one of the channels `found` for `role`. An optional signal that is unclear is noted and left."""
    wanted = getattr(request.options, role)
    if len(found) > 1 and role != "ecg":
        rivals = listed([names[index] for index in found])
        problem = f"several channels could be the {role.upper()}: {rivals}. Choose one with --{role}"
        if role in request.required:
            raise request.error(f"{problem}.")
        request.note(problem)
        return None
    if not found:
        if role in request.required:
            raise missing_channel(request, role, names)
        if wanted:
            request.note(f"no channel is named {wanted!r}, so no {role.upper()} was read")
        return None
    if role != "ecg" and not wanted and len(others := namesakes(role, names)) > 1:
        request.note(f"{names[found[0]]} was used of {listed(others)}; --{role} chooses another")
    return found[0]


def choose_channels(
    request: Request, names: Sequence[str], lone_is_ppg: bool = False, unread: Sequence[str] = ()
) -> dict[str, int]:
    """Map each role that the file can fill, and each of acceleration's AXES, to a position in `names`.

    With `lone_is_ppg`, the only channel of a file is the PPG unless its name says otherwise. `unread` names
    the file's other fields: those of them, and of the channels left, that may matter get a note.
    """
    chosen: dict[str, int] = {}
    for role in request.roles:
        if role == "acc":
            continue
        wanted = getattr(request.options, role)
        found = candidates(role, names, wanted)
        if not wanted:
            found = [index for index in found if index not in chosen.values()]
            if role == "ppg" and lone_is_ppg and not found:
                found = _lone_channel(request, names)
        index = _choose(request, role, names, found)
        if index is not None:
            if index in chosen.values():
                raise request.error(f"{names[index]} cannot be two signals. Check --ppg, --abp and --ecg.")
            chosen[role] = index
    chosen |= choose_axes(request, names)
    left = [name for index, name in enumerate(names) if index not in chosen.values() and not role_of(name)]
    note_unread(request, [*left, *unread])
    return chosen
