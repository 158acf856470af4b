"""Simulated PPG, ABP and ECG with known truth, for the demo and for tests. Never evidence of accuracy."""

from data_prep.simulate.cohort import SIMULATED_COMMENT, write_cohort, write_segment
from data_prep.simulate.person import Person, draw_person
from data_prep.simulate.record import SimulatedRecord, TrueBeats, simulate_record

__all__ = [
    "SIMULATED_COMMENT",
    "Person",
    "SimulatedRecord",
    "TrueBeats",
    "draw_person",
    "simulate_record",
    "write_cohort",
    "write_segment",
]
