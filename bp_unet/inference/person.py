"""What the caller says of the wearer, as a model's `person` input."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bp_unet.model_info import ModelInfo
from data_prep.errors import InputError
from data_prep.people import person_row

Person = Mapping[str, Any]
_GIVE_BMI = ("height_cm", "weight_kg")


def person_input(info: ModelInfo, person: Person | None) -> tuple[np.ndarray | None, list[str]]:
    """The row that the model takes, if any, and notes on what it lacks and what it has no use for."""
    if person is None:
        person = {}
    if not hasattr(person, "keys"):
        raise InputError(f"person is {person!r}. Give a dict, such as {{'age': 54, 'sex': 'f'}}.")
    person = dict(person)
    used = {*info.person, *(_GIVE_BMI if "bmi" in info.person else ())}
    notes = []
    if unused := [str(name) for name in person if name not in used]:
        takes = f"takes only {', '.join(info.person)}" if info.person else "takes nothing about the person"
        notes.append(f"Not used: {', '.join(unused)}. The model {info.name} {takes}.")
    row = person_row(info.person, person)
    if missing := [name for name, value in zip(info.person, row, strict=True) if np.isnan(value)]:
        notes.append(
            f"The model {info.name} also takes {', '.join(missing)}, which was not given, "
            "so its errors may be larger than it states."
        )
    return (row if info.person else None), notes
