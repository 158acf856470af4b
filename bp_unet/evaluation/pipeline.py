"""`evaluate`, step by step: load the candidates, guard them, plan each comparison, and carry it out."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import pandas as pd

from bp_unet.evaluation import protocols
from bp_unet.evaluation.candidates import Candidate, make_candidates
from bp_unet.evaluation.comparison import Comparison, drop_silent_candidates
from bp_unet.evaluation.foreign.tables import PredictionTable, standalone_comparisons, table_candidates
from bp_unet.evaluation.groups import groups_by
from bp_unet.evaluation.guard import guard
from bp_unet.evaluation.options import Options
from bp_unet.evaluation.protocols import ComparisonPlan
from bp_unet.evaluation.running import Report, Runner
from bp_unet.evaluation.sources import LoadedModel
from data_prep.dataset.reader import Dataset
from data_prep.errors import InputError


@dataclass
class Entrants:
    """What the MODEL arguments came to."""

    models: list[LoadedModel]
    tables: list[PredictionTable]
    trained_on: list[str] | None  # the user's list, for every entrant that stores no subjects itself
    notes: list[str] = field(default_factory=list)


def _check_request(entrants: Entrants, dataset: Dataset | None, options: Options) -> None:
    if entrants.models and dataset is None:
        raise InputError(
            f"{entrants.models[0].label} needs subjects to be scored on. Add --data DATASET, or give "
            "predictions as .csv."
        )
    if dataset is None and (options.split or options.cuff_every_min):
        raise InputError(
            f"{entrants.tables[0].label} is scored as it stands. Drop --split and --cuff-every, or "
            "add --data."
        )
    if options.stress and not entrants.models:
        raise InputError("--stress runs a model on a changed signal, which a table cannot do. Drop it.")


def _apply_subject_list(entrants: Entrants) -> None:
    if entrants.trained_on is None:
        return
    unknown = [model for model in entrants.models if not model.info().provenance and model.trained_on is None]
    if not unknown and not entrants.tables:
        raise InputError(
            "--trained-on is for other tools' models, and these know their own subjects. Drop it."
        )
    for model in unknown:
        model.trained_on = entrants.trained_on


def _with_equal_windows(candidates: list[Candidate]) -> Iterator[tuple[list[Candidate], pd.DataFrame]]:
    """The candidates that can be ranked together, with their windows. Ordinary splits come before folds."""
    groups: dict[bytes, list[Candidate]] = {}
    for candidate in sorted(candidates, key=lambda candidate: candidate.pooled):
        groups.setdefault(candidate.windows.index.to_numpy().tobytes(), []).append(candidate)
    for group in groups.values():
        yield group, group[-1].windows  # with the column `fold`, if any of them has folds


def _guarded_plans(
    dataset: Dataset, candidates: list[Candidate], windows: pd.DataFrame, options: Options
) -> list[ComparisonPlan]:
    """The comparisons for one group of candidates."""
    every_min = options.cuff_every_min
    from_real = None if every_min else protocols.real_readings(dataset, candidates, windows)
    for candidate in candidates:
        guard(candidate, dataset, bool(every_min or from_real), options.allow_leakage)
    if every_min:
        return [protocols.cuff(dataset, candidates, windows, options)]

    plans = []
    if plain := [candidate for candidate in candidates if candidate.kind != "personal"]:
        plans.append(protocols.uncalibrated(dataset, plain, windows))
    if from_real:
        plans.append(from_real)
    elif personal := [candidate for candidate in candidates if candidate.kind == "personal"]:
        plans.append(protocols.later_period(dataset, personal, windows))
    return plans


def _compare_on_dataset(
    dataset: Dataset, candidates: list[Candidate], options: Options, report: Report | None
) -> list[Comparison]:
    plans = [
        plan
        for group, windows in _with_equal_windows(candidates)
        for plan in _guarded_plans(dataset, group, windows, options)
    ]
    # Before the slow part, so that a wrong column is refused at once.
    stored = dataset.windows()[["record", "start_s"]]
    groups = [groups_by(options.by, plan.scored.assign(**stored), dataset) for plan in plans]
    dataset.verify()
    comparisons = Runner(dataset, options.stress, report).carry_out(plans)
    for comparison, own in zip(comparisons, groups, strict=True):
        comparison.groups = own
    return comparisons


def compare(
    entrants: Entrants, dataset: Dataset | None, options: Options, report: Report | None = None
) -> list[Comparison]:
    """Every comparison that the entrants make. Remarks are added to `entrants.notes`."""
    _check_request(entrants, dataset, options)
    _apply_subject_list(entrants)
    comparisons, standalone, notes = [], entrants.tables, entrants.notes
    for table in entrants.tables:
        if unused := table.rows.attrs["unused"]:
            notes.append(f"{table.label}: these columns are not used: {', '.join(unused)}.")
    if dataset is not None:
        candidates, standalone = make_candidates(entrants.models, dataset, options.split), []
        for table in entrants.tables:
            joined = table_candidates(table, dataset, options, entrants.trained_on, notes)
            candidates += joined
            standalone += [] if joined else [table]
        if candidates:
            comparisons = drop_silent_candidates(
                _compare_on_dataset(dataset, candidates, options, report), notes
            )
    if standalone:
        comparisons += standalone_comparisons(standalone, dataset, options, entrants.trained_on, notes)
    return comparisons
