"""`evaluate` from its arguments to its files: who is scored on which subjects, under which protocol."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from bp_unet.evaluation import protocols
from bp_unet.evaluation.candidates import Candidate, Member, load_members, make_candidates
from bp_unet.evaluation.comparison import Comparison, Evaluation, drop_silent_models
from bp_unet.evaluation.foreign.standalone import compare_tables
from bp_unet.evaluation.guard import check_inputs, check_leakage
from bp_unet.evaluation.outputs import write_outputs
from bp_unet.evaluation.predictions_file import read_predictions
from bp_unet.evaluation.running import Entry, Runner
from bp_unet.provenance import is_intact, seen_subjects
from bp_unet.scoring.folds import fold_identities, fold_pool
from data_prep.atomic import atomic_folder
from data_prep.dataset.reader import Dataset
from data_prep.dataset.selection import kept
from data_prep.errors import InputError

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_MOST_NOISE_MMHG = 30
Report = Callable[[float, float], None]


@dataclass(frozen=True)
class Options:
    split: str | None = None  # None: test, or the held-out subjects for cross-validation folds
    cuff_every_min: float | None = None
    cuff_noise_mmhg: float = 0.0
    allow_leakage: bool = False

    def __post_init__(self) -> None:
        if self.cuff_every_min is not None and not 0 < self.cuff_every_min < math.inf:
            raise InputError(f"--cuff-every is {self.cuff_every_min:g}. Give a positive number of minutes.")
        if not 0 <= self.cuff_noise_mmhg <= _MOST_NOISE_MMHG:
            raise InputError(
                f"--cuff-noise is {self.cuff_noise_mmhg:g}. Give from 0 to {_MOST_NOISE_MMHG} mmHg."
            )
        if self.cuff_noise_mmhg and self.cuff_every_min is None:
            raise InputError(
                "--cuff-noise is the error of cuff readings, and there are none. Add --cuff-every."
            )


def _is_own_fold(member: Member, dataset: Dataset) -> bool:
    """On any other data set, a fold is a model like the rest."""
    provenance = member.predictor.info.provenance
    return bool(
        member.fold and is_intact(provenance) and seen_subjects(provenance, dataset, fold_pool(dataset))
    )


def _split_windows(dataset: Dataset, split: str) -> pd.DataFrame:
    windows = dataset.windows(split)
    if windows.empty:
        raise InputError(
            f"{dataset.path} has no window in its {split} split. Prepare it with more subjects or with "
            "--splits, or pass --split all if the model never saw these subjects."
        )
    return windows


def _enter(candidate: Candidate, dataset: Dataset, options: Options) -> tuple[Entry, pd.DataFrame]:
    """The candidate once it has passed the guard, and its windows, rejected ones included."""
    split = options.split or ("all" if candidate.pooled else "test")
    windows = _split_windows(dataset, split)
    entry = Entry(candidate, [])
    if candidate.pooled:
        folds = [member.fold or {} for member in candidate.members]
        entry.subjects = [
            fold_identities(dataset, fold["count"], fold["index"], fold["seed"]) for fold in folds
        ]
        windows = windows[windows["identity"].isin([name for names in entry.subjects for name in names])]
        if len(folds) < (count := folds[0]["count"] or len(fold_pool(dataset))):
            entry.notes.append(
                f"only {len(folds)} of its {count} folds are here, so only their subjects are scored."
            )
    else:
        entry.subjects = [list(windows["identity"].unique())]
    usable = kept(windows)
    if usable.empty:
        raise InputError(
            f"{dataset.path} has no usable window for {candidate.name} in split {split}. "
            "`bp-unet inspect` shows why windows were rejected; prepare more or cleaner recordings."
        )
    for member, subjects in zip(candidate.members, entry.subjects, strict=True):
        own = usable[usable["identity"].isin(subjects)]
        cautions, notes = check_leakage(
            member, dataset, own, bool(options.cuff_every_min), options.allow_leakage
        )
        entry.cautions |= cautions
        entry.notes += notes
    check_inputs(candidate.members[0], dataset, usable)
    return entry, windows


def _compare_models(
    arguments: list[str], dataset: Dataset, options: Options, notes: list[str], report: Report | None
) -> list[Comparison]:
    members = load_members(arguments, notes)
    poolable = [options.split != "test" and _is_own_fold(member, dataset) for member in members]
    groups: dict[tuple[bool, frozenset[str]], tuple[pd.DataFrame, list[Entry]]] = {}
    for candidate in make_candidates(members, poolable):
        entry, windows = _enter(candidate, dataset, options)
        later_period = entry.kind == "personal" and options.cuff_every_min is None
        groups.setdefault((later_period, frozenset(windows["identity"].unique())), (windows, []))[1].append(
            entry
        )
    dataset.verify()

    runner = Runner(
        dataset, sum(len(kept(windows)) * len(entries) for windows, entries in groups.values()), report
    )
    comparisons = []
    # The ordinary comparison comes first.
    for (later_period, _), (windows, entries) in sorted(
        groups.items(), key=lambda group: (group[0][0], group[1][1][0].candidate.pooled)
    ):
        if options.cuff_every_min is not None:
            comparison = protocols.cuff(
                runner, entries, windows, options.cuff_every_min, options.cuff_noise_mmhg
            )
        else:
            comparison = (protocols.later_period if later_period else protocols.uncalibrated)(
                runner, entries, windows
            )
        subjects = "held-out folds" if entries[0].candidate.pooled else f"split {options.split or 'test'}"
        comparison.title += f", on {dataset.path.resolve().name}, {subjects}"
        comparisons.append(comparison)
    return drop_silent_models(comparisons, notes)


def evaluate(
    arguments: list[str],
    data: Path | None,
    out: Path,
    options: Options,
    overwrite: bool = False,
    report: Report | None = None,
) -> dict[str, Any]:
    """Score models and CSV files of predictions, write the results into `out`, and return the metrics."""
    files = [Path(name) for name in dict.fromkeys(arguments) if name.lower().endswith(_TABLE_SUFFIXES)]
    models = [name for name in arguments if not name.lower().endswith(_TABLE_SUFFIXES)]
    if models and data is None:
        raise InputError(
            f"{models[0]} needs subjects to be scored on. Add --data DATASET, or give predictions as .csv."
        )
    if not models and (options.split or options.cuff_every_min):
        raise InputError(
            f"{files[0]} is scored as it stands. Drop --split and --cuff-every, which are for models."
        )
    if own := [file for file in files if file.resolve() == (out / "predictions.csv").resolve()]:
        raise InputError(f"{own[0]} would be replaced by the results. Choose another --out.")
    dataset = None if data is None else Dataset(data)
    evaluation = Evaluation([], {"data": data and str(data), **asdict(options)})
    with atomic_folder(out, overwrite) as folder:
        tables = [read_predictions(file) for file in files]
        if models and dataset:
            evaluation.comparisons += _compare_models(models, dataset, options, evaluation.notes, report)
        if files:
            train = kept(dataset.windows("train")) if dataset else None
            comparisons, notes = compare_tables(tables, ", ".join(file.name for file in files), train)
            for row in (row for comparison in comparisons for row in comparison.rows):
                row.cautions |= {"simulated"} if dataset and dataset.simulated else set()
            evaluation.comparisons += comparisons
            evaluation.notes += notes
        return write_outputs(evaluation, folder)
