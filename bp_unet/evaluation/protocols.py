"""The terms on which candidates meet: what they are told, which windows count, and the answers to beat."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bp_unet.evaluation.baselines.cuff_without_ppg import cuff_without_ppg
from bp_unet.evaluation.baselines.person_without_ppg import person_without_ppg
from bp_unet.evaluation.candidates import Candidate
from bp_unet.evaluation.comparison import HELD_READING, TRAINING_MEDIAN, Answers, median_by_cohort
from bp_unet.evaluation.options import Options
from bp_unet.evaluation.sources import Terms
from bp_unet.model_info import PRESSURES
from bp_unet.provenance import with_map
from bp_unet.scoring.cuff_labels import is_cuff_labelled, on_one_clock, reading_codes, scorable_windows
from bp_unet.scoring.cuff_schedule import (
    CuffSchedule,
    draw_readings,
    possible_readings,
    require_real_times,
    schedule_of,
    with_real_times,
)
from bp_unet.scoring.errors import mean_of_known
from bp_unet.scoring.naive import cohort_medians, training_medians
from bp_unet.scoring.on_dataset import window_seconds
from data_prep.dataset.reader import Dataset
from data_prep.dataset.selection import kept
from data_prep.errors import InputError

_SAME_MEDIAN_MMHG = 0.011  # a model stores its medians to two decimals
_TAKE_NO_READINGS = ("wave", "classic")


@dataclass
class ComparisonPlan:
    """A comparison before its candidates have answered."""

    protocol: str
    title: str
    windows: pd.DataFrame  # all that count for coverage, rejected ones included
    scored: pd.DataFrame
    naive: dict[Candidate, Answers]  # each candidate's naive answer
    terms: Terms = field(default_factory=Terms)
    fitted_baseline: Answers | None = None
    unscored: pd.Series = field(default_factory=pd.Series)  # why a usable window is not scored, by its index
    notes: dict[Candidate, str] = field(default_factory=dict)
    name_suffix: str = ""  # for candidates that are in another comparison too
    extras: dict[str, Any] = field(default_factory=dict)  # for the first candidate's entry in metrics.json


def _training_median(dataset: Dataset, candidate: Candidate, scored: pd.DataFrame) -> Answers:
    provenances = [source.info().provenance for source in candidate.sources]
    if not all(provenances):
        return median_by_cohort(scored, kept(dataset.windows("train")))

    known = {name for provenance in provenances for name in provenance["cohort_medians"]}
    extras = {}
    if strange := sorted(set(scored["cohort"].unique()) - known):
        # Another population's median can be an easy answer to beat.
        errors = np.abs(cohort_medians(scored, scored) - scored[list(PRESSURES)].to_numpy(float))
        maes = dict(zip(PRESSURES, map(mean_of_known, errors.T), strict=True))
        extras["true_median_mae"] = {name: float(mae) for name, mae in maes.items() if np.isfinite(mae)}
        figures = " / ".join(f"{mae:.1f}" for mae in extras["true_median_mae"].values())
        candidate.notes.append(
            f"not trained on {', '.join(strange)}, so its overall median is the naive answer there. "
            f"Each cohort's true median would have an MAE of {figures} mmHg."
        )
    pressures = np.empty((len(scored), len(PRESSURES)))
    for source, own in candidate.shares(scored):
        pressures[own] = training_medians(source.info().provenance, scored[own])
    return Answers(TRAINING_MEDIAN, "baseline", pressures, extras=extras)


def uncalibrated(dataset: Dataset, candidates: list[Candidate], windows: pd.DataFrame) -> ComparisonPlan:
    """PPG alone, beside each candidate's own training median. Equal medians share a row."""
    plan = ComparisonPlan("uncalibrated", "No calibration", windows, scorable_windows(windows), {})
    for candidate in candidates:
        own = _training_median(dataset, candidate, plan.scored)
        for other in plan.naive.values():
            if np.allclose(other.pressures, own.pressures, rtol=0, atol=_SAME_MEDIAN_MMHG):
                own = other
                break
        else:
            own.name += f"_of_{candidate.name}" if plan.naive else ""
        plan.naive[candidate] = own
        if candidate.kind == "calibrated":
            plan.notes[candidate] = (
                "a calibrated model, scored here without readings. --cuff-every gives it some."
            )

    plan.fitted_baseline = person_without_ppg(dataset, plan.scored)
    if plan.fitted_baseline:
        plan.fitted_baseline.fall_back_on(plan.naive[candidates[0]])
    return plan


def _timelines(dataset: Dataset, windows: pd.DataFrame) -> pd.DataFrame:
    """The scorable windows of the records whose times are real, in the order that a schedule needs."""
    return on_one_clock(dataset, scorable_windows(with_real_times(dataset, windows)))


def _with_cuff(
    title: str, candidates: list[Candidate], windows: pd.DataFrame, schedule: CuffSchedule
) -> ComparisonPlan:
    scorable = schedule.scorable
    held = Answers(HELD_READING, "baseline", schedule.held[scorable])
    why = np.where(schedule.given_away, "cuff reading", "no earlier cuff reading")
    shifted = "not a calibrated model, so the readings only shift it by an offset."
    return ComparisonPlan(
        "cuff",
        title,
        windows,
        schedule.windows[scorable].assign(calibration_age_s=schedule.age_s[scorable]),
        naive=dict.fromkeys(candidates, held),
        terms=Terms(schedule.readings),
        unscored=pd.Series(why, schedule.windows.index)[~scorable],
        notes={
            candidate: shifted
            for candidate in candidates
            if candidate.sources[0].info(with_cuff=True).kind in _TAKE_NO_READINGS
        },
    )


def _set_fitted(plan: ComparisonPlan, fitted: Answers | None) -> None:
    held = next(iter(plan.naive.values()))
    plan.fitted_baseline = fitted
    if fitted:
        fitted.naive = held
    else:
        held.notes.append("there is no other subject to fit the baseline without PPG on, so it is left out.")


def cuff(
    dataset: Dataset, candidates: list[Candidate], windows: pd.DataFrame, options: Options
) -> ComparisonPlan:
    """A reading every so many minutes, beside the last one held and the best guess without PPG."""
    every_min, noise_mmhg = options.cuff_every_min or 0.0, options.cuff_noise_mmhg
    require_real_times(dataset, scorable_windows(windows), "--cuff-every")
    every_s, usable = every_min * 60, _timelines(dataset, windows)

    def draw(among: pd.DataFrame, seed: int) -> CuffSchedule:
        readings = draw_readings(among, every_s, noise_mmhg, seed)
        if options.cuff_without_map:
            readings = readings.assign(map=np.nan)
        return schedule_of(among, readings, window_seconds(dataset))

    schedule = draw(usable, 0)
    if not schedule.scorable.any():
        raise InputError(
            f"{dataset.path}: with --cuff-every {every_min:g}, every usable window is a reading and none is "
            "left to score. Use a longer interval, longer recordings, or several timed readings a subject."
        )
    title = f"A cuff reading every {every_min:g} min"
    title += ", without MAP" if options.cuff_without_map else ""
    title += f", with noise of {noise_mmhg:g} mmHg" if noise_mmhg else ""
    plan = _with_cuff(title, candidates, windows, schedule)
    _set_fitted(
        plan, cuff_without_ppg(schedule, _timelines(dataset, dataset.windows("train")), draw, every_s)
    )
    if (oldest_min := plan.scored["calibration_age_s"].max() / 60) < every_min / 2:
        note = f"the records are short: no reading grew older than {oldest_min:.1f} min."
        plan.naive[candidates[0]].notes.append(note)
    return plan


def real_readings(
    dataset: Dataset, candidates: list[Candidate], windows: pd.DataFrame
) -> ComparisonPlan | None:
    """Each real cuff reading is estimated from the subject's earlier ones. None if nobody has two."""
    windows = windows[is_cuff_labelled(windows)]
    if windows.empty or (usable := _timelines(dataset, windows)).empty:
        return None

    def draw(among: pd.DataFrame, seed: int) -> CuffSchedule:
        return schedule_of(among, possible_readings(among), window_seconds(dataset))

    schedule = draw(usable, 0)
    if not schedule.scorable.any():
        return None
    plan = _with_cuff("Calibrated by each subject's earlier cuff readings", candidates, windows, schedule)
    plan.name_suffix = "_with_cuff"
    train = _timelines(dataset, dataset.windows("train"))
    usual_age_s = float(plan.scored["calibration_age_s"].median())
    _set_fitted(plan, cuff_without_ppg(schedule, train[is_cuff_labelled(train)], draw, usual_age_s))
    return plan


def later_period(dataset: Dataset, candidates: list[Candidate], windows: pd.DataFrame) -> ComparisonPlan:
    """Fitted to the first half of each subject's references and scored on the rest, beside their mean."""
    from bp_unet.classic.correlations import arrival_correlations  # slow to import, and rarely needed

    usable = kept(windows)
    references = pd.Series(reading_codes(usable), usable.index).groupby(usable["identity"], observed=True)
    is_later = references.rank(method="dense") > (references.transform("nunique") + 1) // 2
    earlier, scored = usable[~is_later], usable[is_later]
    if scored.empty:
        raise InputError(f"{dataset.path}: no subject has a later period to score. Use longer recordings.")

    readings = possible_readings(earlier)
    means = with_map(readings).groupby("identity", observed=True)[list(PRESSURES)].mean()
    naive = Answers("earlier_mean", "baseline", means.loc[scored["identity"]].to_numpy(dtype=float))
    correlations = arrival_correlations(dataset, usable)
    return ComparisonPlan(
        "later_period",
        "Fitted to each subject's earlier half and scored on the later",
        windows,
        scored,
        naive=dict.fromkeys(candidates, naive),
        terms=Terms(readings, across_records=True),
        unscored=pd.Series("earlier period", earlier.index),
        extras={"arrival_correlations": correlations.to_dict("records")},
    )
