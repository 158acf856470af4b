"""A model's `person` input for windows of a data set."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from data_prep.errors import InputError
from data_prep.people import person_row

if TYPE_CHECKING:
    from data_prep.dataset.reader import Dataset


def person_inputs(dataset: "Dataset", windows: pd.DataFrame, names: Sequence[str]) -> np.ndarray:
    """float32 [windows, names] of each window's subject. What the data set does not know is NaN."""
    if not names:
        return np.empty((len(windows), 0), np.float32)
    subject, identities = pd.factorize(windows["identity"])
    people = dataset.people.to_dict("index")
    rows = [person_row(names, people.get(identity)) for identity in identities]
    return np.array(rows, np.float32).reshape(-1, len(names))[subject]


def require_person_inputs(dataset: "Dataset", windows: pd.DataFrame, names: Sequence[str]) -> None:
    """Refuse to train on an input that none of these subjects has: the model would take it and ignore it."""
    never_known = np.isnan(person_inputs(dataset, windows, names)).all(axis=0)
    if never_known.any():
        missing = ", ".join(np.array(names)[never_known])
        raise InputError(
            f"model.person asks for {missing}, which {dataset.path} knows of no training subject. "
            "Prepare it with --people, or leave that out of model.person."
        )
