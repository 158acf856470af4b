"""The few marks that a model stores of a record come from all over it."""

import numpy as np

from bp_unet.provenance import _apart_first
from data_prep.signals.fingerprint import fingerprint, merge
from data_prep.simulate import simulate_record


def test_eight_marks_nearly_always_cover_both_halves_of_a_minute():
    covered = []
    for seed in range(40):
        halves = [fingerprint(half) for half in np.split(simulate_record(seed, 60).ppg, 2)]
        stored = _apart_first(merge(halves))[:8]
        covered += [np.isin(stored, half).any() for half in halves if len(half)]
    assert np.mean(covered) > 0.9  # the eight sturdiest cover about three halves in four
