"""Arrays stored under names, as in an npz file or a MATLAB workspace, and the facts among them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from data_prep.readers.acceleration import AXES, axis_of
from data_prep.readers.channel_names import role_of
from data_prep.readers.field_names import meaning
from data_prep.readers.request import FileVersion, Request
from data_prep.readers.row_fields import distinct_values
from data_prep.text.layout import name_words

_RATE_WORDS = {"fs", "sr", "hz", "srate", "sfreq", "samplerate", "samplingrate", "samplingfrequency"}
_TWO_WORD_RATES = ("sample rate", "sampling rate", "sampling frequency")
_SETTINGS_WORDS = {"param", "params", "info", "meta", "header", "hdr", "config", "data"}


def _rate_owner(name: str) -> str | None:
    """Whose rate `name` holds: a role for `ppg.fs`, "" for a plain `fs`, None for anything else."""
    spaced = " ".join(name_words(name))
    for spelling in _TWO_WORD_RATES:
        spaced = spaced.replace(spelling, "fs")
    words = {"ppgfs": "ppg fs", "fsppg": "ppg fs", "fshz": "fs"}.get(spaced, spaced).split()
    if not _RATE_WORDS.intersection(words):
        return None
    owner = " ".join(word for word in words if word not in _RATE_WORDS | _SETTINGS_WORDS)
    return owner and ("acc" if axis_of(f"{owner} x") else role_of(owner))


@lru_cache(maxsize=1)
def _kept(version: FileVersion) -> dict[str, np.ndarray]:
    return {}


@dataclass(frozen=True)
class ArrayStore:
    """`load` is called only for the arrays that are needed. A text has the shape ()."""

    shapes: Mapping[str, tuple[int, ...]]
    load: Callable[[str], np.ndarray]

    @classmethod
    def of(cls, arrays: Mapping[str, np.ndarray]) -> "ArrayStore":
        return cls({name: array.shape for name, array in arrays.items()}, arrays.__getitem__)

    def kept_for(self, version: FileVersion) -> "ArrayStore":
        """The same store, unpacking each array once for all the subjects in the file."""
        kept = _kept(version)
        return replace(
            self, load=lambda name: kept[name] if name in kept else kept.setdefault(name, self.load(name))
        )

    def sides(self, name: str) -> list[int]:
        return [side for side in self.shapes[name] if side != 1]

    def text(self, *spellings: str) -> str:
        """The single value under one of these names, or a blank."""
        for name in self.shapes:
            if "".join(name_words(name)) in spellings and not self.sides(name):
                return next(iter(distinct_values(self.load(name))[0]), "")
        return ""

    @cached_property
    def fields(self) -> dict[str, str]:
        """The name of the array for each fact that the file gives, such as "subject" or "age"."""
        fields: dict[str, str] = {}
        for name in self.shapes:
            if (fact := meaning(name)) and len(self.sides(name)) <= 1:
                fields.setdefault(fact, name)
        return fields

    @cached_property
    def rate_names(self) -> dict[str, str]:
        """The name of the array for each role's rate; under "", for that of all signals."""
        names: dict[str, str] = {}
        for name in sorted(self.shapes, key=lambda name: len(self.sides(name))):
            owner = _rate_owner(name)
            # A plain rate may be repeated for each row, but an array such as `ppg_125hz` is a signal.
            if owner is not None and len(self.sides(name)) <= (1 if owner == "" else 0):
                names.setdefault(owner, name)
        return names

    def rate(self, request: Request, role: str) -> float | None:
        name = self.rate_names.get("acc" if role in AXES else role) or self.rate_names.get("")
        if name is None:
            return None
        values = distinct_values(self.load(name))[0]
        try:
            (rate,) = map(float, values)
            if 0 < rate < np.inf:
                return rate
        except ValueError:
            pass
        raise request.error(f"its sampling rate is {', '.join(values[:3])!r}. Store one number, in Hz.")

    def subject_count(self) -> int | None:
        """How many subjects the file holds, if that is more than one."""
        name = self.fields.get("subject")
        count = len(distinct_values(self.load(name))[0]) if name and self.sides(name) else 0
        return count if count > 1 else None
