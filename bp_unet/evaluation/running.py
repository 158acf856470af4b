"""Running a candidate over the scored windows, and keeping only what the metrics need."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bp_unet.evaluation.candidates import Candidate, Member
from bp_unet.evaluation.comparison import Answers
from bp_unet.evaluation.metrics.waves import WaveScores
from bp_unet.scoring.on_dataset import predict_windows
from data_prep.dataset.reader import Dataset


@dataclass
class Entry:
    """A candidate that has passed the guard."""

    candidate: Candidate
    subjects: list[list[str]]  # the identities that each member answers for
    cautions: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)

    @property
    def kind(self) -> str:
        return self.candidate.members[0].predictor.info.kind

    def shares(self, windows: pd.DataFrame) -> Iterator[tuple[Member, np.ndarray]]:
        """Each member, with the mask of its windows."""
        for member, subjects in zip(self.candidate.members, self.subjects, strict=True):
            yield member, windows["identity"].isin(subjects).to_numpy()


@dataclass
class Runner:
    dataset: Dataset
    total_windows: int
    report: Callable[[float, float], None] | None = None
    done: int = 0

    def answers(
        self,
        entry: Entry,
        scored: pd.DataFrame,
        naive: Answers,
        readings: pd.DataFrame | None = None,
        across_records: bool = False,
    ) -> Answers:
        pressures, low, high = (np.full((len(scored), 3), np.nan) for _ in range(3))
        reasons = np.full(len(scored), "", dtype=object)
        waves = None
        for member, own in entry.shares(scored):
            for found in predict_windows(
                member.predictor, self.dataset, scored[own], readings, across_records
            ):
                at = scored.index.get_indexer(found.index)
                pressures[at], low[at], high[at], reasons[at] = (
                    found.pressures,
                    found.low,
                    found.high,
                    found.reason,
                )
                if found.wave is not None:
                    waves = waves or WaveScores(len(scored), self.dataset.fs)
                    waves.add(at, found.wave, found.reference, naive.pressures[at, 2])
                self.done += len(at)
                if self.report:
                    self.report(self.done, self.total_windows)

        members = entry.candidate.members
        info = members[0].predictor.info if readings is None else members[0].predictor.cuff_engine.info
        answers = Answers(
            entry.candidate.name, info.kind, pressures, reasons=pd.Categorical(reasons), waves=waves
        )
        if np.isfinite(low).any():
            answers.low, answers.high = low, high
        answers.cautions, answers.notes = entry.cautions, entry.notes
        answers.extras = {"sources": [member.source for member in members], "parameters": info.parameters}
        answers.fall_back_on(naive)
        return answers
