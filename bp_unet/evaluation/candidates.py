"""A candidate is a model under evaluation, with the windows that it answers for. Its folds count as one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from bp_unet.evaluation.loading import name_apart
from bp_unet.evaluation.sources import EstimateSource, LoadedModel
from bp_unet.provenance import is_intact, seen_subjects
from bp_unet.scoring.folds import fold_pool, held_out_windows
from data_prep.dataset.reader import Dataset
from data_prep.errors import InputError


@dataclass(eq=False)
class Candidate:
    name: str
    sources: Sequence[EstimateSource]  # one, or one for each fold
    windows: pd.DataFrame  # rejected ones included. With folds, the column `fold` says which source answers
    subjects: str  # in words, such as "split test"
    cautions: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)

    @property
    def kind(self) -> str:
        return self.sources[0].info().kind

    @property
    def pooled(self) -> bool:
        return "fold" in self.windows

    def shares(self, windows: pd.DataFrame) -> Iterator[tuple[EstimateSource, np.ndarray]]:
        """Each source, with the mask of the `windows` that it answers for."""
        fold = self.windows.loc[windows.index, "fold"].to_numpy() if self.pooled else np.zeros(len(windows))
        for number, source in enumerate(self.sources):
            yield source, fold == number


def single_candidate(name: str, source: EstimateSource, dataset: Dataset, split: str) -> Candidate:
    windows = dataset.windows(split)
    if windows.empty:
        raise InputError(
            f"{dataset.path} has no window in its {split} split. Prepare it with more subjects or with "
            "--splits, or pass --split all if the model never saw these subjects."
        )
    return Candidate(name, [source], windows, f"split {split}", notes=list(source.notes))


def _is_fold_of(model: LoadedModel, dataset: Dataset) -> bool:
    """On any other data set than its own, a fold is a model like the rest."""
    provenance = model.info().provenance
    if not model.fold or not is_intact(provenance):
        return False
    if "records" in model.fold:
        return not held_out_windows(dataset, model.fold).empty
    return bool(seen_subjects(provenance, dataset, fold_pool(dataset)))


def _pooled_candidate(folds: list[LoadedModel], dataset: Dataset, split: str) -> Candidate:
    stored = [model.fold or {} for model in folds]
    held_out = [held_out_windows(dataset, fold).assign(fold=number) for number, fold in enumerate(stored)]
    windows = pd.concat(held_out).sort_index()
    if split != "all":
        windows = windows[windows["split"] == split]

    notes = [note for model in folds for note in model.notes]
    count = stored[0]["count"] or len(fold_pool(dataset))
    if len(folds) < count:
        notes.append(f"only {len(folds)} of its {count} folds are here, so only their subjects are scored.")
    return Candidate(f"{folds[0].info().name}_cv", folds, windows, "held-out folds", notes=notes)


def make_candidates(models: list[LoadedModel], dataset: Dataset, split: str | None) -> list[Candidate]:
    """The folds of one setting are pooled, unless the test split is asked for."""
    singles: list[Candidate] = []
    pools: dict[tuple[str, str], list[list[LoadedModel]]] = {}
    for model, name in zip(models, name_apart(models), strict=True):
        if split == "test" or not (model.fold and _is_fold_of(model, dataset)):
            singles.append(single_candidate(name, model, dataset, split or "test"))
            continue
        # A fold that is given twice, as a run and as its export, starts a second pool.
        alike = pools.setdefault((model.fold["group"], Path(model.label).suffix), [])
        pool = next((pool for pool in alike if all(other.fold != model.fold for other in pool)), None)
        if pool is None:
            alike.append([model])
        else:
            pool.append(model)
    pooled = [_pooled_candidate(pool, dataset, split or "all") for alike in pools.values() for pool in alike]
    return singles + pooled
