"""Which of a file's channels is the PPG, the ABP and the ECG."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

from data_prep.errors import InputError
from data_prep.readers.request import Request
from data_prep.text.layout import name_words

_WORDS = {
    "ppg": {"ppg", "pleth", "bvp", "plethysmogram", "plethysmograph", "photoplethysmogram"},
    "abp": {"abp", "art", "arterial"},
    "ecg": {"ecg", "ekg"},
}
# Names that count only when they stand alone, and only when no channel has one of the words above.
_LAST_RESORT = {"ppg": {"ir", "red", "green", "infrared"}, "abp": {"bp", "blood pressure"}, "ecg": set()}
_LEADS = ("ii", "mlii", "i", "iii", "v", "mcl", "avf", "avl", "avr")  # those with a tall R wave first
# A channel so named is derived from the wave and is not the wave.
_DERIVED = {
    *("sys", "dia", "dias", "mean", "sbp", "dbp", "mbp", "map", "systolic", "diastolic", "hr", "rate"),
    *("spo", "sat", "perf", "quality", "sqi", "peaks", "flag", "valid", "fs", "unit", "units"),
    *("time", "timestamp", "ts"),
}
_MOST_LISTED = 24


def distinct_names(names: Sequence[str]) -> list[str]:
    """Names by which every channel can be asked for: a blank becomes its number, a repeat gets `#n`."""
    named = [" ".join(name.split()) or str(number) for number, name in enumerate(names, 1)]
    totals, seen = Counter(named), Counter[str]()
    result = []
    for name in named:
        seen[name] += 1
        result.append(f"{name}#{seen[name]}" if totals[name] > 1 else name)
    return result


@lru_cache(maxsize=4096)
def _rank(role: str, name: str) -> int | None:
    """How surely `name` means `role`: lower is surer, None is not at all."""
    words = [word for word in name_words(name) if not word.isdigit()]
    if _DERIVED.intersection(words):
        return None
    if role == "ecg":
        lead = [word for word in words if word not in ("ecg", "ekg", "lead", "mv")]
        if len(lead) == 1 and lead[0] in _LEADS:
            return _LEADS.index(lead[0])
    if _WORDS[role].intersection(words):
        # Two arterial lines measure the same thing, so the usual name may win. Two PPGs need not.
        return {"ppg": 0, "abp": 0 if words == ["abp"] else 1, "ecg": 1}[role]
    bare = " ".join(word for word in words if word not in ("mmhg", "mm", "hg", "kpa"))
    return 99 if bare in _LAST_RESORT[role] else None


def role_of(name: str) -> str | None:
    return next((role for role in _WORDS if _rank(role, name) is not None), None)


def _named(wanted: str, names: Sequence[str]) -> list[int]:
    for choice in (wanted, *wanted.split(",")):
        for plain in (str.strip, lambda text: text.strip().casefold(), _without_extras):
            found = [index for index, name in enumerate(names) if plain(name) == plain(choice)]
            if found:
                return found
    return []


def _without_extras(name: str) -> str:
    return re.sub(r"#\d+$|[\[(].*[\])]$", "", name.strip()).rpartition("/")[2].strip().casefold()


def candidates(role: str, names: Sequence[str], wanted: str | None = None) -> list[int]:
    """The channels with the best claim to `role`. More than one is an ambiguity."""
    if wanted is not None:
        return _named(wanted, names)
    ranks = {index: rank for index, name in enumerate(names) if (rank := _rank(role, name)) is not None}
    return [index for index, rank in ranks.items() if rank == min(ranks.values())]


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(name[:40] for name in names[:_MOST_LISTED]) + more or "none"


def missing_channel(request: Request, role: str, names: Sequence[str]) -> InputError:
    wanted = getattr(request.options, role)
    problem = f"no channel is named {wanted!r}" if wanted else f"no {role.upper()} channel was recognised"
    return request.error(
        f"{problem}. Its channels are: {_listed(names)}. If one is the {role.upper()}, name it with --{role}."
    )


def choose_channels(request: Request, names: Sequence[str], lone_is_ppg: bool = False) -> dict[str, int]:
    """Map each role that the file can fill to a position in `names`, which are distinct.

    With `lone_is_ppg`, the only channel of a file is the PPG unless its name says otherwise.
    """
    chosen: dict[str, int] = {}
    for role in request.roles:
        wanted = getattr(request.options, role)
        found = candidates(role, names, wanted)
        if role == "ppg" and lone_is_ppg and len(names) == 1 and not wanted and not role_of(names[0]):
            request.note(f"the only channel, {names[0]}, was taken as the PPG")
            found = [0]
        if not wanted:
            found = [index for index in found if index not in chosen.values()]
        if len(found) > 1 and role != "ecg":
            rivals = _listed([names[index] for index in found])
            problem = f"several channels could be the {role.upper()}: {rivals}. Choose one with --{role}"
            if role in request.required:
                raise request.error(f"{problem}.")
            request.note(problem)
        elif found:
            if found[0] in chosen.values():
                raise request.error(f"{names[found[0]]} cannot be two signals. Check --ppg, --abp and --ecg.")
            chosen[role] = found[0]
        elif role in request.required:
            raise missing_channel(request, role, names)
        elif wanted:
            request.note(f"no channel is named {wanted!r}, so no {role.upper()} was read")
    if "abp" in chosen and not request.options.abp and len(lines := _arterial_lines(names)) > 1:
        request.note(f"{names[chosen['abp']]} was used of {_listed(lines)}; --abp chooses another")
    return chosen


def _arterial_lines(names: Sequence[str]) -> list[str]:
    return [name for name in names if _rank("abp", name) is not None]
