"""What the name of a column, array or field says when it is not a signal's: whose it is, when, or a label."""

import re
from collections.abc import Iterable
from functools import lru_cache

from data_prep.readers.channel_names import listed
from data_prep.readers.request import Request
from data_prep.text.layout import TIME_WORDS, name_words

_SUBJECT = re.compile(
    r"(subject|subj|patient|participant|person|user|volunteer)s?(ids?|no|nr|num|number|name|code)?|pids?"
)
_MEANINGS = {
    **dict.fromkeys(("age", "ages", "ageyear", "ageyears"), "age"),
    **dict.fromkeys(("sex", "gender", "sexmf"), "sex"),
    "heightcm": "height_cm",
    "weightkg": "weight_kg",
    **dict.fromkeys(("bmi", "bmikgm2"), "bmi"),
    **dict.fromkeys(("split", "splits"), "split"),
}
_DESCRIPTIVE_WORDS = {
    *("id", "ids", "sid", "uid", "mrn", "subject", "subjects", "patient", "participant", "name", "case"),
    *("caseid", "record", "rec", "session", "trial", "visit", "stay", "segment", "group", "groups", "fold"),
    *("date", "start", "clock", "millis", "seconds", "sec", *TIME_WORDS),
    *("label", "labels", "target", "targets", "class", "annotations", "height", "weight", "cuff", "bp"),
    *("sbp", "dbp", "map", "mbp", "sys", "dia", "dias", "systolic", "diastolic", "nbp", "nibp"),
}
_RUN_TOGETHER = re.compile(r".*(ID|Id|SBP|DBP|Sys|Dias)|[yY]")  # such as WinID and SegSBP
_MOST_NOTED = 8


@lru_cache(maxsize=4096)
def meaning(name: str) -> str | None:
    """Which fact a field holds: "subject", "split", or a key of `Recording.person`."""
    path = name.rstrip(".").split(".")  # a struct's field is named by its last one or two steps
    for ending in (path[-1:], path[-2:]):
        key = "".join(name_words(" ".join(ending)))
        if _SUBJECT.fullmatch(key):
            return "subject"
        if key in _MEANINGS:
            return _MEANINGS[key]
    return None


@lru_cache(maxsize=4096)
def looks_descriptive(name: str) -> bool:
    """Whether a field looks like an id, a time or a label, so that losing it could mislead."""
    return bool(
        meaning(name) or _DESCRIPTIVE_WORDS.intersection(name_words(name)) or _RUN_TOGETHER.fullmatch(name)
    )


def note_unread(request: Request, names: Iterable[str]) -> None:
    if descriptive := [name for name in dict.fromkeys(names) if looks_descriptive(name)]:
        request.note(
            f"these look like ids, times or labels, and were not used: {listed(descriptive, _MOST_NOTED)}"
        )
