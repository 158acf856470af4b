"""The quality rules that `prepare` can apply. None compares PPG with ABP, which a wearable could not do."""

import numpy as np

from data_prep.quality.published import RULE_NAMES, breaks_rule
from data_prep.signals.alignment import MAX_WINDOW_SHIFT, Aligned
from data_prep.signals.resample import FS

RULES = ("standard", *RULE_NAMES)


def published_reasons(
    rule: str, ppg: np.ndarray, abp: np.ndarray, ecg: np.ndarray | None, aligned: Aligned
) -> np.ndarray:
    """The rule's name for each window that breaks it. The signals are the whole block, unshifted."""
    samples, start = aligned.abp.shape[1], aligned.start
    abp_start = np.clip(start - aligned.lag.astype(int), 0, len(abp) - samples)
    if aligned.searched is not None:  # as published: judged before the shift and the crop
        samples, start, abp_start = samples + MAX_WINDOW_SHIFT, aligned.searched, aligned.searched
    broken = breaks_rule(rule, {"ppg": ppg, "ecg": ecg}, FS, start, samples)
    broken |= breaks_rule(rule, {"abp": abp}, FS, abp_start, samples)
    return np.where(broken, rule, "")
