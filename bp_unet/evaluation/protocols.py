"""The terms on which models meet: what they are told, which windows count, and the naive answer to beat."""

import numpy as np
import pandas as pd

from bp_unet.evaluation.baselines.without_ppg import without_ppg
from bp_unet.evaluation.comparison import (
    TRAINING_MEDIAN,
    Answers,
    Comparison,
    count_reasons,
    median_by_cohort,
)
from bp_unet.evaluation.predictions_file import DECIMALS
from bp_unet.evaluation.running import Entry, Runner
from bp_unet.model_info import PRESSURES
from bp_unet.scoring.cuff_schedule import CuffSchedule, draw_schedule
from bp_unet.scoring.naive import training_medians
from bp_unet.scoring.on_dataset import window_seconds
from data_prep.dataset.selection import kept
from data_prep.errors import InputError

_NAMES = list(PRESSURES)


def _comparison(
    protocol: str,
    title: str,
    windows: pd.DataFrame,
    scored: pd.DataFrame,
    unscored: dict[str, int],
    models: list[Answers],
    fitted: Answers | None = None,
) -> Comparison:
    # Rounded as in predictions.csv, so that scoring that file gives these very figures.
    scored = scored.astype(dict.fromkeys(_NAMES, float)).round(DECIMALS)
    left_out = count_reasons(windows["reason"]) | {why: count for why, count in unscored.items() if count}
    comparison = Comparison(protocol, title, scored, left_out, models, [fitted] if fitted else [])
    for row in comparison.rows:
        row.pressures = row.pressures.round(DECIMALS)
        if row.low is not None and row.high is not None:
            row.low, row.high = row.low.round(DECIMALS), row.high.round(DECIMALS)
    for model in models:
        for baseline in filter(None, (model.naive, fitted)):
            baseline.cautions |= model.cautions - {"leakage_unchecked"}
    return comparison


def _training_median(runner: Runner, entry: Entry, windows: pd.DataFrame) -> Answers:
    if not all(member.predictor.info.provenance for member in entry.candidate.members):
        return median_by_cohort(windows, kept(runner.dataset.windows("train")))
    pressures = np.empty((len(windows), 3))
    cohorts = windows["cohort"].unique()
    known = {
        name
        for member in entry.candidate.members
        for name in member.predictor.info.provenance["cohort_medians"]
    }
    if not known.issuperset(cohorts):
        # Another population's median can be an easy answer to beat.
        errors = np.abs(median_by_cohort(windows, None).pressures - windows[_NAMES].to_numpy()).mean(axis=0)
        entry.notes.append(
            f"not trained on {', '.join(sorted(set(cohorts) - known))}, so its overall median is the naive "
            "answer there. Each cohort's true median would have an MAE of "
            f"{' / '.join(f'{error:.1f}' for error in errors)} mmHg."
        )
    for member, own in entry.shares(windows):
        pressures[own] = training_medians(member.predictor.info.provenance, windows[own])
    return Answers(TRAINING_MEDIAN, "baseline", pressures)


def uncalibrated(runner: Runner, entries: list[Entry], windows: pd.DataFrame) -> Comparison:
    """PPG alone, beside each model's own training median."""
    scored = kept(windows)
    medians: list[Answers] = []
    models = []
    for entry in entries:
        own = _training_median(runner, entry, scored)
        medians.append(
            next((other for other in medians if np.array_equal(other.pressures, own.pressures)), own)
        )
        if medians[-1] is own and len(medians) > 1:
            own.name += f"_of_{entry.candidate.name}"
        if entry.kind == "calibrated":
            entry.notes.append(
                "a calibrated model, scored here without readings. Add --cuff-every to give it some."
            )
        models.append(runner.answers(entry, scored, medians[-1]))
    return _comparison("uncalibrated", "No calibration", windows, scored, {}, models)


def cuff(
    runner: Runner, entries: list[Entry], windows: pd.DataFrame, every_min: float, noise_mmhg: float
) -> Comparison:
    """Readings drawn from the reference, beside the last one held and the best guess without PPG."""
    dataset, usable = runner.dataset, kept(windows)

    def draw(among: pd.DataFrame, seed: int) -> CuffSchedule:
        return draw_schedule(among, every_min * 60, window_seconds(dataset), noise_mmhg, seed)

    history = draw(usable, 0)
    readings, given_away, early = history.readings, history.given_away, np.isnan(history.age_s)
    rows = np.flatnonzero(history.scorable)
    if not len(rows):
        raise InputError(
            f"{dataset.path}: with --cuff-every {every_min:g}, every usable window is a reading and "
            "none is left to score. Use a longer interval, or longer recordings."
        )
    scored = usable.iloc[rows].assign(calibration_age_s=history.age_s[rows])
    held = Answers("held_reading", "baseline", history.held[rows])
    fitted = without_ppg(usable, history, rows, kept(dataset.windows("train")), draw, every_min * 60)
    if fitted:
        fitted.naive = held
    else:
        held.notes.append("there is no other subject to fit the baseline without PPG on, so it is left out.")
    if (longest_min := history.age_s[rows].max() / 60) < every_min / 2:
        held.notes.append(f"the records are short: no reading grew older than {longest_min:.1f} min.")
    models = [runner.answers(entry, scored, held, readings) for entry in entries]
    for model in models:
        if model.kind in ("wave", "classic"):
            model.notes.append("not a calibrated model, so the readings only shift it by an offset.")
    title = f"A cuff reading every {every_min:g} min" + f", with noise of {noise_mmhg:g} mmHg" * (
        noise_mmhg > 0
    )
    unscored = {"cuff reading": int(given_away.sum()), "before the first cuff reading": int(early.sum())}
    return _comparison("cuff", title, windows, scored, unscored, models, fitted)


def later_period(runner: Runner, entries: list[Entry], windows: pd.DataFrame) -> Comparison:
    """Fitted to the first half of each subject's windows and scored on the rest, beside that half's mean."""
    from bp_unet.classic.correlations import arrival_correlations  # slow to import, and rarely needed

    usable = kept(windows)
    by_subject = usable.groupby("identity", observed=True)
    is_later = by_subject.cumcount() >= (by_subject["start_s"].transform("size") + 1) // 2
    earlier, scored = usable[~is_later], usable[is_later]
    if scored.empty:
        raise InputError(
            f"{runner.dataset.path}: no subject has a later period to score. Use longer recordings."
        )
    means = earlier.groupby("identity", observed=True)[_NAMES].mean()
    naive = Answers("earlier_mean", "baseline", means.loc[scored["identity"]].to_numpy(dtype=float))
    models = [runner.answers(entry, scored, naive, earlier, across_records=True) for entry in entries]
    models[0].extras["arrival_correlations"] = arrival_correlations(runner.dataset, usable).to_dict("records")
    title = "Fitted to each subject's earlier half and scored on the later"
    return _comparison("later_period", title, windows, scored, {"earlier period": len(earlier)}, models)
