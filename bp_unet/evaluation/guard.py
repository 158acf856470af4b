"""What must hold before a candidate is scored: unseen subjects, and a data set that has what it needs."""

from collections.abc import Collection

import pandas as pd

from bp_unet.evaluation.candidates import Candidate
from bp_unet.evaluation.foreign.training_subjects import is_listed
from bp_unet.evaluation.sources import EstimateSource
from bp_unet.person_inputs import person_inputs
from bp_unet.provenance import is_intact, seen_subjects, with_copies
from bp_unet.scoring.cuff_labels import scorable_windows
from data_prep.dataset.reader import Dataset
from data_prep.dataset.selection import kept
from data_prep.errors import InputError

LISTED = "listed as a training subject"
OTHER_SUBJECTS = "Score it on other subjects, such as the test split of its own data set"
_NAMED_EXAMPLES = 3


def report_leakage(label: str, seen: dict[str, str], scored: int, allow: bool, fix: str) -> str:
    """A note on the `seen` subjects, of so many `scored`. Raises instead, unless leakage is allowed."""
    examples = [f"{identity}: {how}" for identity, how in list(seen.items())[:_NAMED_EXAMPLES]]
    examples += ["..."] * (len(seen) > _NAMED_EXAMPLES)
    finding = f"trained or validated on {len(seen)} of the {scored} subjects scored ({', '.join(examples)})"
    if not allow:
        raise InputError(
            f"leakage: {label} was {finding}. {fix}, or pass --allow-leakage to go on with every "
            "output marked."
        )
    return f"{finding}."


def _seen_by_list(
    listed: list[str], dataset: Dataset, identities: Collection[str], notes: list[str]
) -> dict[str, str]:
    """Those of `identities` whom the user lists as training subjects, or who hold the signal of one."""
    subjects = dataset.subjects
    is_named = is_listed(subjects["subject"], listed) | is_listed(subjects["identity"], listed)
    named = set(subjects.loc[is_named, "identity"])
    notes.append(
        f"leakage was checked against its {len(listed):,} listed training subjects, {len(named):,} of whom "
        "are in this data set. A subject under another id is not recognised."
    )
    return {
        identity: LISTED if identity in named else "same signal as a training subject"
        for identity in sorted(with_copies(dataset, named).intersection(identities))
    }


def _seen(
    candidate: Candidate,
    source: EstimateSource,
    dataset: Dataset,
    identities: Collection[str],
    with_cuff: bool,
) -> dict[str, str]:
    """The subjects that `source` knows. Marks the candidate if that cannot be told."""
    if source.trained_on is not None:
        return _seen_by_list(source.trained_on, dataset, identities, candidate.notes)
    seen: dict[str, str] = {}
    for info in (source.info(), source.info(with_cuff)):
        if not info.provenance:
            candidate.cautions.add("leakage_unchecked")
        elif is_intact(info.provenance):
            seen |= seen_subjects(info.provenance, dataset, identities)
            if info.provenance.get("partial"):  # it also learnt from a user's own batches
                candidate.cautions.add("leakage_unchecked")
        else:
            raise InputError(f"{source.label}: its training record is damaged. Copy or export it again.")
    return seen


def _check_inputs(candidate: Candidate, dataset: Dataset, windows: pd.DataFrame) -> None:
    source = candidate.sources[0]
    info = source.info()
    if "ecg" in info.channels and not dataset.stretches["has_ecg"].iloc[windows["stretch"].unique()].any():
        raise InputError(
            f"{source.label} needs ECG, and these subjects of {dataset.path} have none. "
            "Prepare recordings that hold an ECG channel, or leave this model out."
        )
    if info.person:
        people = windows.drop_duplicates("identity")
        unknown = pd.isna(person_inputs(dataset, people, info.person)).any(axis=1).sum()
        if unknown:
            candidate.notes.append(
                f"it takes {', '.join(info.person)}, which the data set does not fully give for {unknown:,} "
                f"of the {len(people):,} subjects. `prepare --people` stores them."
            )


def guard(candidate: Candidate, dataset: Dataset, with_cuff: bool, allow_leakage: bool) -> None:
    """Raise if the candidate cannot fairly be scored. Otherwise give it the cautions and notes it earns."""
    usable = kept(candidate.windows)
    if usable.empty:
        raise InputError(
            f"{dataset.path} has no usable window for {candidate.name} in {candidate.subjects}. "
            "`bp-unet inspect` shows why windows were rejected; prepare more or cleaner recordings."
        )
    fix = OTHER_SUBJECTS
    if dataset.split_by == "window":
        fix = "This data set is split by window, which leaks by design. Prepare it by subject"

    scored = scorable_windows(candidate.windows)
    for source, own in candidate.shares(scored):
        infos = (source.info(), source.info(with_cuff))
        if dataset.simulated or any(info.simulated for info in infos):
            candidate.cautions.add("simulated")
        if not all(info.is_finished for info in infos):
            candidate.cautions.add("unfinished")
        identities = list(scored.loc[own, "identity"].unique())
        if seen := _seen(candidate, source, dataset, identities, with_cuff):
            candidate.notes.append(report_leakage(source.label, seen, len(identities), allow_leakage, fix))
            candidate.cautions.add("leakage")
    _check_inputs(candidate, dataset, usable)
