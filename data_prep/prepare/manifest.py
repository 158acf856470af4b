"""The description of a data set, with everything its maker should be told."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from data_prep.dataset.format import SPLITS
from data_prep.prepare.index import Columns
from data_prep.prepare.roster import Roster
from data_prep.prepare.settings import Settings
from data_prep.prepare.sources import Source
from data_prep.signals.resample import FS


def _count_split(tables: dict[str, Columns], here: np.ndarray, settings: Settings) -> dict[str, Any]:
    """Subjects, records and readings count if they have a kept window."""
    windows, reason_names = tables["windows"], tables["reasons"]["name"]
    kept = here & (windows["reason"] == 0)
    records, readings = pd.unique(windows["record"][kept]), pd.unique(windows["reading"][kept])
    rejected = np.bincount(windows["reason"][here], minlength=len(reason_names))
    new_samples = np.minimum(windows["samples"][kept], settings.step)
    counts = {
        "subjects": len(np.unique(tables["records"]["subject"][records])),
        "records": len(records),
        "windows": int(kept.sum()),
        "hours": round(int(new_samples.sum(dtype=np.int64)) / FS / 3600, 4),
        "rejections": {name: int(n) for name, n in zip(reason_names, rejected, strict=True) if name and n},
        "readings": int((readings >= 0).sum()),
        "short_windows": int((windows["samples"][kept] < settings.window_samples).sum()),
    }
    for name in ("sbp", "dbp", "map"):
        values = windows[name][kept & ~np.isnan(windows[name])].astype(float)
        if len(values):
            counts[name] = {"mean": round(values.mean(), 2), "sd": round(values.std(), 2)}
    return counts


def _reference(windows: Columns) -> str:
    by_cuff = windows["reading"][windows["reason"] == 0] >= 0
    if by_cuff.all():
        return "cuff"
    return "both" if by_cuff.any() else "arterial"


def describe_contents(
    sources: Sequence[Source], roster: Roster, tables: dict[str, Columns], settings: Settings
) -> dict[str, Any]:
    split_codes = tables["windows"]["split"]
    counts = {split: _count_split(tables, split_codes == code, settings) for code, split in enumerate(SPLITS)}
    rejections: Counter[str] = Counter()
    for split in counts.values():
        rejections.update(split["rejections"])
    usable_windows = sum(subject.kept for subject in roster.subjects.values())
    return {
        "simulated": any(record.outcome.simulated for record in roster.records),
        "cohorts": sorted({source.cohort for source in sources}),
        "reference": _reference(tables["windows"]),
        "splits": counts,
        "rejections": dict(rejections.most_common()),
        "over_cap": usable_windows - sum(split["windows"] for split in counts.values()),
        "subjects_from": dict(roster.bases),
        "skipped": roster.failures,
        "ignored": [source.portable(f"{path}: {why}") for source in sources for path, why in source.ignored],
        "notes": roster.notes,
    }
