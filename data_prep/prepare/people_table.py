"""What is known of each subject: from `--people`, from the table of labels, or from the recordings."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from data_prep.errors import InputError
from data_prep.people import PERSON_FIELDS, is_unknown, parse_person, person_value
from data_prep.prepare.splits import Subject
from data_prep.text.ids import SUBJECT_HEADINGS, NameIndex, ids_of
from data_prep.text.layout import name_words, tidy
from data_prep.text.tables import Table, read_table

Facts = dict[str, float | str]  # of one person, by column; what is not known is absent

PERSON_HEADINGS = {
    "age": ("age_years", "age_yrs", "age_y"),
    "sex": ("gender",),
    "height_cm": ("height", "height_m", "height_in", "height_inches"),
    "weight_kg": ("weight", "weight_lb", "weight_lbs"),
    "bmi": ("body_mass_index",),
}
_UNIT_FACTORS = {
    "height_cm": {"cm": 1.0, "m": 100.0, "inches": 2.54, "inch": 2.54, "in": 2.54},
    "weight_kg": {"kg": 1.0, "lb": 0.45359237, "lbs": 0.45359237, "pounds": 0.45359237},
}


@dataclass(frozen=True)
class PeopleTable:
    name: str  # the file's, without its folder
    facts: dict[str, Facts]  # by subject, as the table spells them
    notes: list[str]


def _numbers_or_text(table: Table, column: str) -> list[float | str]:
    """A column as numbers if every cell that is known holds one. In text, "none" is an answer."""
    cells = table.cells[column]
    blanked = table.cells.assign(**{column: cells.where(~cells.map(is_unknown), "")})
    try:
        return replace(table, cells=blanked).numbers(column, allow_missing=True).tolist()
    except InputError:
        return cells.tolist()


def _in_our_unit(table: Table, column: str) -> list[float | str]:
    factors = _UNIT_FACTORS.get(column, {})
    words = name_words(table.headings[column])
    factor = next((factor for unit, factor in factors.items() if unit in words), 1.0)
    values = _numbers_or_text(table, column)
    for row, value in enumerate(values):
        with suppress(ValueError):  # text, which `person_value` judges
            values[row] = float(value) * factor
    return values


def _note_coded_sex(table: Table, notes: list[str]) -> Table:
    """The table, without its column of sex if that is coded 1 and 2, which studies use both ways round."""
    codes = set(table.cells["sex"].str.removesuffix(".0")) if "sex" in table else set()
    name = tidy(table.path.name)
    if "2" in codes:
        notes.append(f"{name}: sex was not used, as 1 and 2 do not say which is which. Write f and m.")
        return replace(table, headings={key: text for key, text in table.headings.items() if key != "sex"})
    if codes & {"0", "1"}:
        notes.append(f"{name}: sex 0 was taken as female, and 1 as male.")
    return table


def facts_of_rows(table: Table) -> tuple[list[Facts], list[str]]:
    """The PERSON_FIELDS of each row, and notes. A value that nobody can have is noted, and left unknown."""
    notes: list[str] = []
    table = _note_coded_sex(table, notes)
    facts: list[Facts] = [{} for _ in range(len(table))]
    for field in (field for field in PERSON_FIELDS if field in table):
        for row, value in enumerate(_in_our_unit(table, field)):
            try:
                number = person_value(field, value)
            except InputError as error:
                notes.append(f"{tidy(table.path.name)}, line {table.cells.index[row]}: not used, as {error}")
                continue
            if not math.isnan(number):
                facts[row][field] = number
    return facts, notes


def read_people(path: Path) -> PeopleTable:
    table = read_table(path, {"subject": SUBJECT_HEADINGS}, PERSON_HEADINGS, others=True)
    facts, notes = facts_of_rows(table)
    for column in (column for column in table.headings if column not in ("subject", *PERSON_FIELDS)):
        for row, value in enumerate(_numbers_or_text(table, column)):
            if value != "" and not pd.isna(value):
                facts[row][column] = value
    by_subject: dict[str, Facts] = {}
    for row, subject in enumerate(ids_of(table, "subject")):
        known = by_subject.setdefault(subject, {})
        for column, value in facts[row].items():
            if known.setdefault(column, value) != value:
                problem = f"listed before with another {column}. Keep one row for each subject."
                raise table.error("subject", np.arange(len(table)) == row, problem)
    return PeopleTable(tidy(path.name), by_subject, notes)


def add_facts(subject: Subject, facts: Iterable[tuple[str, float | str]]) -> list[str]:
    """Add the PERSON_FIELDS that are not yet known of a subject. Returns why any value was not used."""
    refused = []
    for field, value in facts:
        try:
            if field in PERSON_FIELDS and not math.isnan(number := person_value(field, value)):
                subject.facts.setdefault(field, number)
        except InputError as error:
            refused.append(f"not used, as {error}")
    return refused


def apply_people(table: PeopleTable, subjects: Sequence[Subject]) -> list[str]:
    """Give the subjects the table's facts, over any that they had. Returns notes on what did not match."""
    index = NameIndex(subject.spellings for subject in subjects)
    listed, strangers = set(), []
    for name, facts in table.facts.items():
        found = [subjects[number] for number in index.find(name)]
        if len(found) > 1:
            raise InputError(
                f"{table.name}: subject {name!r} could be {found[0].identity} or {found[1].identity}. "
                "Write it as one of those."
            )
        if found:
            found[0].facts |= facts
            listed.add(found[0].identity)
        else:
            strangers.append(name)
    if not listed:
        raise InputError(
            f"{table.name} names none of the subjects. It has {strangers[0]!r}, and they are written like "
            f"{subjects[0].subject!r} or {subjects[0].identity!r}."
        )
    notes = list(table.notes)
    if strangers:
        notes.append(f"{table.name}: {len(strangers)} subjects, such as {strangers[0]}, have no recording.")
    if absent := [subject.identity for subject in subjects if subject.identity not in listed]:
        notes.append(f"{table.name} has no row for {len(absent)} subjects, such as {absent[0]}.")
    return notes


def _understood(facts: Facts) -> dict[str, float]:
    try:
        return parse_person(facts)
    except InputError:  # a height and a weight that are possible alone, and no BMI together
        return parse_person(facts | {"weight_kg": math.nan})


def people_columns(subjects: Sequence[Subject]) -> dict[str, np.ndarray]:
    """A row a subject: PERSON_FIELDS, then the user's other columns, as numbers or text."""
    understood = [_understood(subject.facts) for subject in subjects]
    columns = {field: np.array([person[field] for person in understood]) for field in PERSON_FIELDS}
    examples = {name: value for subject in subjects for name, value in subject.facts.items()}
    for name, example in examples.items():
        unknown, dtype = ("", object) if isinstance(example, str) else (math.nan, float)
        columns.setdefault(name, np.array([subject.facts.get(name, unknown) for subject in subjects], dtype))
    return columns
