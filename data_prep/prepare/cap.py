"""`max_windows`: thinning each subject's windows, so that a few long stays do not fill a data set."""

import numpy as np

# Windows stay in groups of neighbours, so that training can still crop across them.
_MOST_IN_GROUP = 16  # about two minutes at the default window
_FEWEST_GROUPS = 4  # so that even a small cap sees more than one moment of a stay


def _stays_of_subject(kept: np.ndarray, cap: int) -> np.ndarray:
    """`cap` of the kept windows, in groups spread evenly through them.

    A rejected window shares the fate of the kept one before it, so the share that is rejected stays true.
    """
    surplus = int(kept.sum()) - cap
    if surplus <= 0:
        return np.ones(len(kept), bool)
    group_size = int(np.clip(cap // _FEWEST_GROUPS, 1, _MOST_IN_GROUP))
    groups = -(-cap // group_size)
    place = np.arange(cap)
    passed_over = (surplus * (place // group_size + 0.5) / groups).astype(int)  # before each one's group
    kept_stays = np.zeros(cap + surplus, bool)
    kept_stays[place + passed_over] = True
    latest_kept = np.maximum(np.cumsum(kept) - 1, 0)
    return kept_stays[latest_kept]


def within_cap(kept: np.ndarray, subject: np.ndarray, cap: int) -> np.ndarray:
    """Which windows stay. They come in order of subject and time; `kept` marks the usable ones."""
    by_subject = np.split(kept, np.flatnonzero(np.diff(subject)) + 1)
    return np.concatenate([_stays_of_subject(one, cap) for one in by_subject])
