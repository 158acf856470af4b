"""Which split each subject is in: as a table or its files say, or else by its id and the seed alone."""

import hashlib
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from data_prep.dataset.format import SPLIT_TABLE, SPLITS
from data_prep.errors import InputError
from data_prep.prepare.settings import Settings
from data_prep.prepare.split_table import read_splits

_GOLDEN = 0x9E3779B97F4A7C15  # 2**64 over the golden ratio


@dataclass
class Subject:
    identity: str
    cohort: str
    subject: str
    kept: int = 0  # windows
    split: str = ""
    found_in: dict[str, str] = field(default_factory=dict)  # a SOURCE's own table -> the split it gives
    published: dict[str, str] = field(default_factory=dict)  # a split that its files are in -> one such file
    facts: dict[str, float | str] = field(default_factory=dict)  # age, sex and the like

    @property
    def spellings(self) -> tuple[str, ...]:
        """What a table may call this subject, most specific first."""
        return self.identity, f"{self.cohort}/{self.subject}", self.subject


def read_split_tables(paths: Sequence[Path]) -> dict[str, str]:
    merged: dict[str, str] = {}
    for path in paths:
        for subject, split in read_splits(path).items():
            if merged.setdefault(subject, split) != split:
                raise InputError(
                    f"{path} puts {subject} in {split}, and an earlier --splits table in {merged[subject]}. "
                    "Keep one, or write subjects of different cohorts as cohort/subject."
                )
    return merged


def _position(subject: str, seed: int) -> float:
    """A place in [0, 1) that depends on no other subject.

    Numbered subjects step by the golden ratio, which spreads even eight in a row over all three splits.
    """
    numbered = re.fullmatch(r"(.*?)([0-9]{1,18})([^0-9]*)", subject)
    stem, number = (f"{numbered[1]}#{numbered[3]}", int(numbered[2])) if numbered else (subject, 0)
    start = int.from_bytes(hashlib.sha256(f"{seed}/{stem}".encode()).digest()[:8])
    return (start + number * _GOLDEN) % 2**64 / 2**64


def split_at(position: float, settings: Settings) -> str:
    if position < settings.test_share:
        return "test"
    return "val" if position < settings.test_share + settings.val_share else "train"


def _in_a_table(subject: Subject, given: dict[str, str]) -> str:
    for name in subject.spellings:
        if name in given:
            return given[name]
    if len(set(subject.found_in.values())) > 1:
        claims = " and ".join(f"{split} in {table}" for table, split in subject.found_in.items())
        raise InputError(f"{subject.identity} is one patient, but is {claims}. Settle it with --splits.")
    return next(iter(subject.found_in.values()), "")


def _as_published(subject: Subject) -> str:
    if len(subject.published) > 1:
        claims = " and ".join(f"{split} in {file}" for split, file in subject.published.items())
        raise InputError(f"{subject.identity} is one patient, but is {claims}. Settle it with --splits.")
    return next(iter(subject.published), "")


def _val_from_train(published: list[Subject], settings: Settings) -> list[str]:
    """A published split often has no val. It is then drawn from train, so that test stays as published."""
    train = [subject for subject in published if subject.split == "train" and subject.kept]
    if len(train) < 2 or not settings.val_share or any(subject.split == "val" for subject in published):
        return []
    train.sort(key=lambda subject: _position(subject.subject, settings.seed))
    below_share = sum(_position(subject.subject, settings.seed) < settings.val_share for subject in train)
    moved = min(max(below_share, 1), len(train) - 1)
    for subject in train[:moved]:
        subject.split = "val"
    return [f"the published split has no val, so the seed moved {moved} of its {len(train)} in train there."]


def _fill_empty_splits(usable: list[Subject], seeded: list[Subject], settings: Settings) -> list[str]:
    shares = 1 - settings.val_share - settings.test_share, settings.val_share, settings.test_share
    wanted = [split for split, share in zip(SPLITS, shares, strict=True) if share > 1e-9]
    if len(usable) < len(wanted):
        raise InputError(
            f"Too few subjects to split: {len(usable)} with usable windows "
            f"({', '.join(subject.identity for subject in usable)}), and train, val and test need one each. "
            "Add subjects, say who is who with --subjects or --subject-pattern, assign each with --splits, "
            "or pass --all-test."
        )
    warnings = []
    for split in wanted:
        taken = Counter(subject.split for subject in usable)
        if split in taken:
            continue
        spare = [subject for subject in seeded if taken[subject.split] > 1]
        if not spare:
            warnings.append(f"no subject is in {split}. Assign one with --splits.")
            continue
        pick = max if split == "train" else min
        moved = pick(spare, key=lambda subject: _position(subject.subject, settings.seed))
        moved.split = split
        warnings.append(
            f"the seed left {split} empty, so {moved.identity} was put there. To keep it there when you add "
            f"subjects, pass this data set's {SPLIT_TABLE} with --splits."
        )
    return warnings


def assign_splits(
    subjects: list[Subject], given: dict[str, str], settings: Settings
) -> tuple[list[str], list[str]]:
    """Set each subject's split. Returns what besides tables decided any, and warnings."""
    if given and not any(name in given for subject in subjects for name in subject.spellings):
        raise InputError(
            f"--splits names none of the subjects. It has {next(iter(given))!r}, and they are written like "
            f"{subjects[0].subject!r} or {subjects[0].identity!r}."
        )
    published, seeded = [], []
    for subject in subjects:
        if split := _in_a_table(subject, given):
            subject.split = split
        elif split := _as_published(subject):
            subject.split = split
            published.append(subject)
        else:
            subject.split = split_at(_position(subject.subject, settings.seed), settings)
            seeded += [subject] if subject.kept else []
    usable = [subject for subject in subjects if subject.kept]
    warnings = _val_from_train(published, settings)
    if seeded:
        warnings += _fill_empty_splits(usable, seeded, settings)
    if seeded and (given or published or any(subject.found_in for subject in subjects)):
        warnings.append(
            f"{len(seeded)} of {len(usable)} subjects, such as {seeded[0].identity}, are in no split table "
            "and were split by the seed."
        )
    deciders = {"the published split": published, f"seed {settings.seed}": seeded}
    return [name for name, decided in deciders.items() if decided], warnings
