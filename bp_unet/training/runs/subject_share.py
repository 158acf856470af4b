"""Training on a share of the training subjects, to see what more of them would bring."""

import hashlib
from dataclasses import replace

import pandas as pd

from bp_unet.training.runs.partition import Partition


def _order_of_joining(train: pd.DataFrame, seed: int) -> pd.Series:
    """The identities, shuffled by `seed`, with the cohorts interleaved in proportion to their sizes."""
    subjects = train[["identity", "cohort"]].drop_duplicates("identity").astype(str)
    lots = [hashlib.sha256(f"share/{seed}/{name}".encode()).hexdigest() for name in subjects["identity"]]
    subjects = subjects.assign(lot=lots).sort_values("lot")
    cohorts = subjects.groupby("cohort")["identity"]
    place_in_cohort = (cohorts.cumcount() + 0.5) / cohorts.transform("size")
    return subjects.assign(place=place_in_cohort).sort_values("place", kind="stable")["identity"]


def with_subject_share(parts: Partition, share: float, seed: int) -> Partition:
    """Under one seed, a smaller share lies inside a larger one. The scored subjects stay the same."""
    if share == 1:
        return parts
    order = _order_of_joining(parts.train, seed)
    chosen = order.iloc[: max(1, round(share * len(order)))]
    return replace(parts, train=parts.train[parts.train["identity"].isin(chosen)])
