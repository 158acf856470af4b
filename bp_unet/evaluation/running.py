"""Carrying out a plan: each candidate answers the scored windows, and only what the metrics need is kept."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from bp_unet.evaluation.baselines.waves import wave_baselines
from bp_unet.evaluation.candidates import Candidate
from bp_unet.evaluation.comparison import Answers, Comparison, count_reasons
from bp_unet.evaluation.metrics.waves import WaveScores
from bp_unet.evaluation.predictions_file import DECIMALS
from bp_unet.evaluation.protocols import ComparisonPlan
from bp_unet.evaluation.sources import Terms
from bp_unet.evaluation.stress import StressTest
from bp_unet.model_info import PRESSURES
from data_prep.dataset.reader import Dataset

Report = Callable[[float, float], None]  # (done, total)
_CAUTIONS_OF_THE_DATA = {"leakage", "simulated"}  # these also mark a candidate's baselines


def _as_stored(dataset: Dataset, windows: pd.DataFrame) -> pd.DataFrame:
    """`windows` with their own record names and times again, and whether those times are real."""
    stored = dataset.windows().loc[windows.index, ["identity", "record", "start_s"]]
    times_known = dataset.records.set_index(["identity", "record"])["times_known"]
    records = pd.MultiIndex.from_frame(stored[["identity", "record"]])
    return windows.assign(
        record=stored["record"],
        start_s=stored["start_s"],
        times_known=times_known.reindex(records).to_numpy(),
    )


def _left_out(plan: ComparisonPlan) -> dict[str, int]:
    """The windows that nothing is scored on, by reason. They add up to all that are not scored."""
    unscored = plan.windows.drop(plan.scored.index)
    usable = unscored.index[unscored["reason"] == ""]
    return count_reasons(unscored["reason"]) | count_reasons(
        plan.unscored.reindex(usable).fillna("no real time")
    )


def _round_as_in_the_file(comparison: Comparison) -> None:
    """So that scoring predictions.csv gives these very figures."""
    comparison.windows = comparison.windows.astype(dict.fromkeys(PRESSURES, float)).round(DECIMALS)
    for answers in comparison.answers:
        for values in (answers.pressures, answers.low, answers.high, answers.p_low):
            if values is not None:
                values.round(DECIMALS, out=values)


@dataclass
class Runner:
    dataset: Dataset
    stress: bool = False
    report: Report | None = None
    total_windows: int = 0
    done_windows: int = 0

    def carry_out(self, plans: list[ComparisonPlan]) -> list[Comparison]:
        for plan in plans:
            stressed = StressTest.windows_to_run(plan.scored) if self.stress else 0
            self.total_windows += len(plan.naive) * (len(plan.scored) + stressed)
        return [self._compare(plan) for plan in plans]

    def _advance(self, windows: int) -> None:
        self.done_windows += windows
        if self.report:
            self.report(self.done_windows, self.total_windows)

    def _estimate(
        self, candidate: Candidate, scored: pd.DataFrame, terms: Terms, naive_map: np.ndarray | None = None
    ) -> Answers:
        """NaN where the candidate gives nothing. With `naive_map`, its waves are scored as they pass."""
        pressures, low, high = np.full((3, len(scored), len(PRESSURES)), np.nan)
        p_low, reasons = np.full(len(scored), np.nan), scored["reason"].to_numpy(dtype=object, copy=True)
        waves = None
        for source, own in candidate.shares(scored):
            for found in source.estimates(self.dataset, scored[own], terms):
                at = scored.index.get_indexer(found.index)
                pressures[at], low[at], high[at] = found.pressures, found.low, found.high
                p_low[at], reasons[at] = found.p_low, found.reason
                if naive_map is not None and found.wave is not None and np.isfinite(found.reference).any():
                    waves = waves or WaveScores(len(scored), self.dataset.fs)
                    waves.add(at, found.wave, found.reference, naive_map[at])
                self._advance(len(at))

        info = candidate.sources[0].info(with_cuff=terms.readings is not None)
        answers = Answers(candidate.name, info.kind, pressures, reasons=pd.Categorical(reasons), waves=waves)
        if np.isfinite(low).any():
            answers.low, answers.high = low, high
        if np.isfinite(p_low).any():
            answers.p_low = p_low
        answers.extras = {
            "sources": [source.label for source in candidate.sources],
            "parameters": info.parameters,
        }
        return answers

    def _answers(self, plan: ComparisonPlan, candidate: Candidate, stress_test: StressTest | None) -> Answers:
        naive = plan.naive[candidate]
        answers = self._estimate(candidate, plan.scored, plan.terms, naive.pressures[:, 2])
        answers.fall_back_on(naive)
        answers.name += plan.name_suffix
        answers.cautions = set(candidate.cautions)
        answers.notes = [*candidate.notes, *filter(None, [plan.notes.get(candidate)])]
        for baseline in filter(None, (naive, plan.fitted_baseline)):
            baseline.cautions |= candidate.cautions & _CAUTIONS_OF_THE_DATA

        if stress_test and candidate.kind == "external":
            answers.notes.append("a file cannot be run on a changed signal, so --stress leaves it out.")
        elif stress_test and answers.answered.any():
            answers.extras["stress"] = stress_test.scores(partial(self._estimate, candidate), naive)
        return answers

    def _compare(self, plan: ComparisonPlan) -> Comparison:
        stress_test = StressTest(self.dataset, plan.scored, plan.terms) if self.stress else None
        candidates = [self._answers(plan, candidate, stress_test) for candidate in plan.naive]
        candidates[0].extras |= plan.extras

        subjects = next(iter(plan.naive)).subjects
        comparison = Comparison(
            plan.protocol,
            f"{plan.title}, on {self.dataset.path.resolve().name}, {subjects}",
            _as_stored(self.dataset, plan.scored),
            _left_out(plan),
            candidates,
            [plan.fitted_baseline] if plan.fitted_baseline else [],
        )
        if plan.terms.readings is not None:
            comparison.readings = _as_stored(self.dataset, plan.terms.readings)
        if naive := next((answers.naive for answers in candidates if answers.waves), None):
            comparison.wave_baselines = wave_baselines(self.dataset, plan.scored, naive.pressures)
        _round_as_in_the_file(comparison)
        return comparison
