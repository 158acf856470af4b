"""Columns and arrays that describe rows of signal: their subject, that person's age and sex, their split."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from data_prep.readers.field_names import meaning
from data_prep.readers.request import Request
from data_prep.recording import Recording
from data_prep.text.layout import tidy
from data_prep.text.numbers import MISSING

_SPLITS = {
    "train": "train",
    "training": "train",
    "val": "val",
    "valid": "val",
    "validation": "val",
    "test": "test",
    "testing": "test",
}


def _as_text(value: object) -> str:
    """Blank if it is missing. MATLAB and pandas turn the id 7 into 7.0, which is undone."""
    text = tidy(value.decode("utf-8", "surrogateescape") if isinstance(value, bytes) else str(value))
    return "" if text.casefold() in MISSING else re.sub(r"^(\d+)\.0$", r"\1", text)


def distinct_values(values: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The values as text in order of appearance, and each row's position among them; -1 where it is blank."""
    codes, stored = pd.factorize(np.ravel(values), use_na_sentinel=False)
    merged, texts = pd.factorize(np.array([_as_text(value) or None for value in stored], object))
    return list(texts), merged[codes]


def subject_rows(request: Request, name: str, subjects: np.ndarray, number: int | None) -> np.ndarray | slice:
    """The rows of the file's subject `number`, from 0. With None, the file must hold only one subject."""
    ids, codes = distinct_values(subjects)
    if len(ids) <= 1:
        return slice(None)
    if number is None or number >= len(ids):
        raise request.error(f"{name} names {len(ids)} subjects. Save each in a file of their own.")
    if (codes < 0).any():
        raise request.error(f"{name} is empty in row {np.argmax(codes < 0) + 1}. Give every row its subject.")
    return np.flatnonzero(codes == number)


def _number_or_text(text: str) -> float | str:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return text


def described(request: Request, recording: Recording, fields: Mapping[str, np.ndarray]) -> Recording:
    """The recording with what `fields` say of it. They hold, by name, the values in its own rows."""
    facts: dict[str, str] = {}
    for name, values in fields.items():
        texts, fact = distinct_values(values)[0], meaning(name)
        if not texts or fact is None:
            continue
        if fact == "split":
            splits = {_SPLITS.get(text.casefold(), "") for text in texts}
            if len(splits) > 1 or "" in splits:
                found = ", ".join(texts[:3])
                request.note(
                    f"{name} holds {found} and was not used: a subject is in one of train, val and test"
                )
                continue
            texts = list(splits)
        elif len(texts) > 1:
            request.note(f"{name} changes within the record, and its first value was used")
        facts[fact] = texts[0]
    subject, split = facts.pop("subject", None), facts.pop("split", None)
    person = {fact: _number_or_text(text) for fact, text in facts.items()}
    return replace(recording, subject=subject, split=split, person=person)
