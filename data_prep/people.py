"""What is known of a person, as numbers: years, sex (0 female, 1 male), cm, kg and kg/m2. NaN is unknown."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from data_prep.errors import InputError

PERSON_FIELDS = ("age", "sex", "height_cm", "weight_kg", "bmi")
FEMALE, MALE = 0.0, 1.0

# What a living person can be, from a premature baby up. Outside lies a slip, or another unit.
_LIMITS = {
    "age": (0, 125, "years"),
    "height_cm": (20, 275, "cm"),
    "weight_kg": (0.3, 650, "kg"),
    "bmi": (5, 200, "kg/m2"),
}
_SEXES = {
    **dict.fromkeys(("f", "female", "w", "woman", "0", "0.0"), FEMALE),
    **dict.fromkeys(("m", "male", "man", "1", "1.0"), MALE),
}
_UNKNOWN = ("", "-", "?", "na", "n/a", "#n/a", "<na>", "nan", "none", "null", "unknown", "missing")
_NEITHER_SEX = ("u", "x", "o", "d", "other", "diverse", "non-binary", "nonbinary", "prefer not to say")
_TOP_CODED_AGE = re.compile(r">=? ?(\d+)|(\d+) ?\+")  # de-identified data gives the oldest as ">89" or "90+"


def is_unknown(value: object) -> bool:
    """Whether this is one of the ways in which people and programs write "not known"."""
    return str(value).strip().casefold() in _UNKNOWN


def _sex(text: str) -> float:
    if text in _NEITHER_SEX:
        return math.nan
    if text not in _SEXES:
        raise InputError(f"sex is {text!r}. Write f or m, or leave it empty.")
    return _SEXES[text]


def person_value(name: str, value: object) -> float:
    """One field as a number, from a number or text. Raises InputError if no person can have it."""
    if is_unknown(value):
        return math.nan
    text = str(value).strip().casefold()
    if name == "sex":
        return _sex(text)
    if name == "age" and (top_coded := _TOP_CODED_AGE.fullmatch(text)):
        text = top_coded[1] or top_coded[2]
    low, high, unit = _LIMITS[name]
    try:
        number = float(text)
    except ValueError:
        raise InputError(f"{name} is {value!r}. Give a number in {unit}, or leave it empty.") from None
    if not low <= number <= high:
        raise InputError(f"{name} is {number:g}, outside {low:g}-{high:g} {unit}. Check it and its unit.")
    return number


def parse_person(person: Mapping[str, Any]) -> dict[str, float]:
    """Each of PERSON_FIELDS as a number; other keys are not looked at. BMI is derived if not given."""
    numbers = {name: person_value(name, person.get(name)) for name in PERSON_FIELDS}
    if math.isnan(numbers["bmi"]):
        numbers["bmi"] = person_value("bmi", numbers["weight_kg"] / (numbers["height_cm"] / 100) ** 2)
    return numbers


def refuse_unknown_fields(names: Sequence[str]) -> None:
    for name in names:
        if name not in PERSON_FIELDS:
            raise InputError(f"{name!r} is not known of a person. Use {', '.join(PERSON_FIELDS)}.")


def person_row(names: Sequence[str], person: Mapping[str, Any] | None) -> np.ndarray:
    """float32 [len(names)]: a network's `person` input, from a dict or a row of `Dataset.people`."""
    refuse_unknown_fields(names)
    numbers = parse_person({} if person is None else person)
    return np.array([numbers[name] for name in names], np.float32)
