"""Stored models hold marks, so the marks of a signal must never change."""

import hashlib

import numpy as np

from data_prep.signals.fingerprint import fingerprint, hashes_of


def jittery_pulse():
    """Three minutes of triangular beats. Whole numbers, so that it is the same on every machine."""
    beats = []
    for beat in range(220):
        length, height = 92 + beat * beat % 17, 900 + beat**3 % 211
        beats += [np.arange(20) * height // 20, np.arange(length - 20, 0, -1) * height // (length - 20)]
    return np.concatenate(beats).astype(np.float32)


def test_marks_are_those_that_the_first_release_made():
    hashes = np.sort(hashes_of(fingerprint(jittery_pulse()))).astype("<u8")
    assert (len(hashes), hashlib.sha256(hashes.tobytes()).hexdigest()[:16]) == (53, "ed5836c4d7baac93")
