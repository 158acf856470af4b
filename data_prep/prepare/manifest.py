"""The description of a data set, with everything its maker should be told."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from data_prep.dataset.format import SPLIT_TABLE, SPLITS
from data_prep.prepare.index import Columns
from data_prep.prepare.roster import Roster, copies_across_splits
from data_prep.prepare.settings import Settings
from data_prep.prepare.sources import Source
from data_prep.signals.resample import FS


def leak_warnings(roster: Roster) -> list[str]:
    splits = {subject.split for subject in roster.subjects.values()}
    if splits == {"mixed"}:
        return ["split_by=window puts every patient in train and in test. Scores on it flatter a model."]
    warnings = []
    if roster.bases["record"] and len(splits) > 1:
        warnings.append(
            f"{roster.bases['record']} records carry no patient id, so each counts as a subject, and a "
            "patient with several may leak between splits. Give each patient a sub-folder, or use "
            "--subjects or --subject-pattern."
        )
    if copies := copies_across_splits(roster.records):
        example = " and ".join(f"{r.name} of {r.owner.identity} ({r.owner.split})" for r in copies[0])
        warnings.append(
            f"the same recording is in two splits: {example}"
            + (f" (one of {len(copies)} such pairs)" if len(copies) > 1 else "")
            + ". Remove one, or put both in one split with --splits."
        )
    return warnings


def count_splits(tables: dict[str, Columns], settings: Settings) -> dict[str, dict[str, Any]]:
    """What the manifest says of each split. Subjects and records count if they have a kept window."""
    windows, counts = tables["windows"], {}
    for code, split in enumerate(SPLITS):
        here = windows["split"] == code
        kept = here & (windows["reason"] == 0)
        records = pd.unique(windows["record"][kept])
        rejected = np.bincount(windows["reason"][here], minlength=len(tables["reasons"]["name"]))
        counts[split] = {
            "subjects": len(np.unique(tables["records"]["subject"][records])),
            "records": len(records),
            "windows": int(kept.sum()),
            "hours": round(float(kept.sum()) * min(settings.step, settings.window_samples) / FS / 3600, 4),
            "rejections": {
                name: int(n)
                for name, n in zip(tables["reasons"]["name"], rejected, strict=True)
                if name and n
            },
        }
        for name in ("sbp", "dbp", "map") if kept.any() else ():
            values = windows[name][kept].astype(float)
            counts[split][name] = {"mean": round(values.mean(), 2), "sd": round(values.std(), 2)}
    return counts


def describe_inputs(sources: Sequence[Source], roster: Roster, counts: dict[str, Any]) -> dict[str, Any]:
    rejections: Counter[str] = Counter()
    for split in counts.values():
        rejections.update(split["rejections"])
    return {
        "simulated": roster.simulated,
        "cohorts": sorted({source.cohort for source in sources}),
        "splits": counts,
        "rejections": dict(rejections.most_common()),
        "over_cap": sum(s.kept for s in roster.subjects.values())
        - sum(c["windows"] for c in counts.values()),
        "subjects_from": dict(roster.bases),
        "skipped": roster.failures,
        "ignored": [source.portable(f"{path}: {why}") for source in sources for path, why in source.ignored],
        "notes": roster.notes,
    }


def split_origin(sources: Sequence[Source], tables: Sequence[str], seeded: int, seed: int) -> list[str]:
    found = [f"{source.cohort}/{SPLIT_TABLE}" for source in sources if source.splits]
    return [*tables, *found, *([f"seed {seed}"] if seeded else [])]
