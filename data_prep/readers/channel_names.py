"""What a channel's name says about the signal in it."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

from data_prep.text.layout import name_words

_WORDS = {
    "ppg": {"ppg", "pleth", "bvp", "plethysmogram", "plethysmograph", "photoplethysmogram"},
    "abp": {"abp", "art", "arterial"},
    "ecg": {"ecg", "ekg"},
}
# Names that count only when they stand alone, and only when no channel has a word above; best first.
# Monitors name an arterial line by its site: femoral, brachial, umbilical or aortic.
_LAST_RESORT = {
    "ppg": ("ir", "infrared", "green", "red"),
    "abp": ("fem", "fap", "bap", "uap", "aobp", "bp", "blood pressure"),
    "ecg": (),
}
_LAST_RESORT_RANK = 100
_LEADS = ("ii", "mlii", "i", "iii", "v", "mcl", "avf", "avl", "avr")  # those with a tall R wave first
# A channel so named is derived from the wave and is not the wave.
_DERIVED = {
    *("sys", "dia", "dias", "mean", "sbp", "dbp", "mbp", "map", "systolic", "diastolic", "hr", "rate"),
    *("spo", "sat", "perf", "quality", "sqi", "peaks", "flag", "valid", "fs", "unit", "units"),
    *("time", "timestamp", "ts", "ibi", "ppi", "peak", "pk", "onsets", "artif"),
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
    track = name_words(_without_extras(name))  # as in SNUADC/FEM or IR [counts]
    bare = " ".join(word for word in track if not word.isdigit() and word not in ("mmhg", "mm", "hg", "kpa"))
    return _LAST_RESORT_RANK + _LAST_RESORT[role].index(bare) if bare in _LAST_RESORT[role] else None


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
    """A name without its device, its unit and the number of a repeat."""
    return re.sub(r"#\d+$|[\[(].*[\])]$", "", name.strip()).rpartition("/")[2].strip().casefold()


def candidates(role: str, names: Sequence[str], wanted: str | None = None) -> list[int]:
    """The channels with the best claim to `role`. More than one is an ambiguity."""
    if wanted is not None:
        return _named(wanted, names)
    ranks = {index: rank for index, name in enumerate(names) if (rank := _rank(role, name)) is not None}
    return [index for index, rank in ranks.items() if rank == min(ranks.values())]


def namesakes(role: str, names: Sequence[str]) -> list[str]:
    """Every name that could mean `role`, however weak its claim."""
    return [name for name in names if _rank(role, name) is not None]


def listed(names: Sequence[str], most: int = _MOST_LISTED) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(name[:40] for name in names[:most]) + more or "none"
