"""Age, sex and the rest: as numbers, and from tables into a data set."""

import numpy as np
import pytest

from bp_unet.cli.main import main
from data_prep.errors import InputError
from data_prep.people import person_row

NAN = np.nan


@pytest.mark.parametrize(
    ("person", "expected"),
    [
        ({"age": "54", "sex": " F ", "height_cm": 160, "weight_kg": 64}, [54, 0, 25]),
        ({"age": ">89", "sex": "Male", "bmi": 31.5, "height_cm": 160, "weight_kg": 64}, [89, 1, 31.5]),
        ({"age": "n/a", "sex": "other", "height_cm": 160}, [NAN, NAN, NAN]),
        ({"age": NAN, "sex": np.float32(1)}, [NAN, 1, NAN]),
        (None, [NAN, NAN, NAN]),
    ],
)
def test_a_person_as_numbers(person, expected):
    np.testing.assert_allclose(person_row(["age", "sex", "bmi"], person), expected, rtol=1e-6)


@pytest.mark.parametrize(
    "person", [{"age": 540}, {"age": "old"}, {"sex": 2}, {"height_cm": 1.7}, {"bmi": "inf"}]
)
def test_what_nobody_can_be_is_refused(person):
    with pytest.raises(InputError, match=next(iter(person))):
        person_row(["age"], person)


@pytest.fixture
def ward(make_source, tmp_path):
    return make_source(tmp_path / "ward", 4)


def test_a_table_of_people_is_stored_and_shown(prepared, ward, table, capsys):
    people = table(
        "Patient;Age (years);Gender;Height (m);Weight (lb);arm/side;visits",
        "case0;54;f;1,60;141,1;left;2",
        "case1;540;M;;;;n/a",
        "case2;;;;;none;",
        "case9;30;m;1,80;150;left;1",
        name="people.csv",
    )
    dataset = prepared(ward, "--all-test", "--people", people)
    stored = dataset.people
    assert stored.index.tolist() == ["ward/case0", "ward/case1", "ward/case2"]
    expected = [[54, 0, 160, 64, 25, 2], [NAN, 1, NAN, NAN, NAN, NAN], [NAN] * 6]
    np.testing.assert_allclose(stored.drop(columns="arm/side"), expected, atol=0.01)
    assert stored["arm/side"].fillna("?").tolist() == ["left", "?", "none"]
    assert main(["inspect", str(dataset.path)]) == 0
    printed = capsys.readouterr().out
    for text in (
        "line 3: not used, as age is 540",
        "such as case9, have no",
        "such as ward/case3",
        "female (1)",
    ):
        assert text in printed, text


def test_sex_coded_1_and_2_is_not_guessed(prepared, ward, table, capsys):
    people = table("subject,sex,age", "case0,1,50", "case1,2,60", name="people.csv")
    assert prepared(ward, "--all-test", "--people", people).people.sex.isna().all()
    assert "1 and 2 do not say" in capsys.readouterr().out


def test_people_wins_over_labels_and_both_add_up(prepared, ward, table):
    labels = table("subject,sbp,dbp,age,height", "case0,120,80,50,160")
    people = table("subject,age,weight", "case0,51,64", name="people.csv")
    stored = prepared(ward, "--all-test", "--labels", labels, "--people", people).people
    assert stored.loc["ward/case0", ["age", "bmi"]].tolist() == pytest.approx([51, 25])


@pytest.mark.parametrize(
    ("lines", "said"),
    [(["ann,50"], "names none of the subjects"), (["case0,50", "case0,60"], "line 3: subject is 'case0'")],
)
def test_a_table_that_cannot_be_used_is_refused(ward, table, refused, tmp_path, lines, said):
    people = table("subject,age", *lines, name="people.csv")
    assert said in refused("prepare", ward, "--out", tmp_path / "out", "--workers", 1, "--people", people)


def test_nobody_is_known_without_a_table(prepared, ward):
    dataset = prepared(ward, "--all-test")
    assert dataset.people.empty and dataset.readings.empty and "age" in dataset.people
