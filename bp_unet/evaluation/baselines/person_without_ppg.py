"""The best guess from age, sex and BMI alone. Only what a model gains over it is owed to the sensor.

Pulse shape tells much about age, and age tells much about pressure. So a model can beat the training median
without seeing any more than a form would have told it. This baseline is a linear regression on one row a
subject, which starts from the cohort's median.
"""

import numpy as np
import pandas as pd

from bp_unet.evaluation.baselines.fitting import least_absolute_fit, lessons
from bp_unet.evaluation.comparison import PERSON_WITHOUT_PPG, Answers
from bp_unet.model_info import PRESSURES
from bp_unet.person_inputs import person_inputs
from bp_unet.provenance import with_map
from bp_unet.scoring.cuff_labels import scorable_windows
from bp_unet.scoring.errors import divide
from bp_unet.scoring.naive import cohort_medians
from data_prep.dataset.reader import Dataset

FIELDS = {"age": "age", "sex": "sex", "bmi": "BMI"}
# An error of about 12 mmHg, over the square of the 5 mmHg that one SD of a field may be expected to add.
_RIDGE = 0.5


def _one_row_a_subject(windows: pd.DataFrame) -> pd.DataFrame:
    by_subject = with_map(windows).groupby("identity", observed=True)
    return by_subject[list(PRESSURES)].median().assign(cohort=by_subject["cohort"].first()).reset_index()


def _standardised(values: np.ndarray, among: np.ndarray) -> np.ndarray:
    """In SDs from the mean of `among`, after a column of ones. What is unknown counts as that mean."""
    known = pd.DataFrame(among, dtype=float)
    scaled = divide(values - known.mean().to_numpy(), known.std().to_numpy())
    return np.column_stack([np.ones(len(values)), np.nan_to_num(scaled)])


def person_without_ppg(dataset: Dataset, scored: pd.DataFrame) -> Answers | None:
    """None if nothing is known of the scored subjects, or of anyone to learn from."""
    if dataset.people.empty:
        return None
    person = person_inputs(dataset, scored, list(FIELDS))
    known = [
        words for words, column in zip(FIELDS.values(), person.T, strict=True) if np.isfinite(column).any()
    ]
    if not known:
        return None

    plan = lessons(scored, scorable_windows(dataset.windows("train")))
    subjects = _one_row_a_subject(plan.pool)
    estimates = np.full((len(scored), len(PRESSURES)), np.nan)
    for identities in plan.rounds:
        teachers = subjects[~subjects["identity"].isin(identities)]
        their_person = person_inputs(dataset, teachers, list(FIELDS))
        if not np.isfinite(their_person).any():
            return None
        above_median = teachers[list(PRESSURES)].to_numpy(dtype=float) - cohort_medians(teachers, teachers)
        features = _standardised(their_person, their_person)
        weights = np.column_stack([least_absolute_fit(features, column, _RIDGE) for column in above_median.T])

        own = scored["identity"].isin(identities).to_numpy()
        estimates[own] = (
            cohort_medians(teachers, scored[own]) + _standardised(person[own], their_person) @ weights
        )
    note = f"a regression on {', '.join(known)} with no PPG, fitted on {plan.words}."
    return Answers(PERSON_WITHOUT_PPG, "baseline", estimates, notes=[note])
