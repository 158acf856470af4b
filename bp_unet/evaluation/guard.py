"""What must hold before a model is scored: unseen subjects, and a data set that has what it needs."""

import pandas as pd

from bp_unet.evaluation.candidates import Member
from bp_unet.provenance import is_intact, seen_subjects
from data_prep.dataset.reader import Dataset
from data_prep.errors import InputError

_ANYWAY = "pass --allow-leakage to go on with every output marked"


def check_inputs(member: Member, dataset: Dataset, windows: pd.DataFrame) -> None:
    info = member.predictor.info
    if "ecg" in info.channels and not dataset.stretches["has_ecg"].iloc[windows["stretch"].unique()].any():
        raise InputError(
            f"{member.source} needs ECG, and these subjects of {dataset.path} have none. "
            "Prepare recordings that hold an ECG channel, or leave this model out."
        )


def check_leakage(
    member: Member, dataset: Dataset, windows: pd.DataFrame, with_cuff: bool, allow: bool
) -> tuple[set[str], list[str]]:
    """The cautions and notes that the model earns on `windows`. Raises on leakage, unless it is allowed."""
    # `pretrained` is two networks, and the second answers only with a cuff.
    infos = [member.predictor.info, *([member.predictor.cuff_engine.info] if with_cuff else [])]
    cautions = {"simulated"} if dataset.simulated or any(info.simulated for info in infos) else set()
    identities = windows["identity"].unique()
    seen: dict[str, str] = {}
    for info in infos:
        if not info.provenance:
            cautions.add("leakage_unchecked")
        elif is_intact(info.provenance):
            seen |= seen_subjects(info.provenance, dataset, identities)
        else:
            raise InputError(f"{member.source}: its training record is damaged. Copy or export it again.")
    if not seen:
        return cautions, []
    examples = ", ".join(f"{identity}: {how}" for identity, how in list(seen.items())[:3])
    examples += ", ..." * (len(seen) > 3)
    finding = f"trained or validated on {len(seen)} of the {len(identities)} subjects scored ({examples})"
    if allow:
        return cautions | {"leakage"}, [f"{finding}."]
    fix = "Score it on other subjects, such as the test split of its own data set"
    if dataset.split_by == "window":
        fix = "This data set is split by window, which leaks by design. Prepare it by subject"
    raise InputError(f"leakage: {member.source} was {finding} in {dataset.path}. {fix}, or {_ANYWAY}.")
