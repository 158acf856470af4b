"""Cross-validation on given folds."""

from types import SimpleNamespace

import pandas as pd
import pytest

from bp_unet.scoring.folds import choose_fold, fold_total, held_out_windows
from data_prep.errors import InputError

RECORDS = pd.DataFrame({"subject": list("112334"), "record": ["1_1", "1_2", "2_1", "3_1", "3_2", "4_1"]})
RECORDS = RECORDS.assign(identity="clinic/" + RECORDS.subject, cohort="clinic")
DATASET = SimpleNamespace(records=RECORDS, windows=lambda: RECORDS.assign(split="test").astype("category"))


@pytest.fixture
def settings(tmp_path):
    def write(text, fold=0):
        (tmp_path / "folds.csv").write_text(text)
        return {"fold_table": tmp_path / "folds.csv", "fold": fold}

    return write


def test_only_listed_records_are_trained_on_or_held_out(settings):
    data = settings("record,fold\n1_1,10\n2_1.txt,9\n3_1,2\n3_2,2\n77_1,2\n", fold=2)
    fold = choose_fold(DATASET, data)
    assert fold_total(DATASET, data) == 3
    assert fold.held_out.record.tolist() == ["1_1"] and fold.others.record.tolist() == ["2_1", "3_1", "3_2"]
    assert "such as 77_1" in fold.notes[0] and "2 of the 6 records" in fold.notes[1]
    assert held_out_windows(DATASET, fold.stored).equals(fold.held_out)


def test_a_subject_brings_all_their_records(settings):
    fold = choose_fold(DATASET, settings("Subject ID;Fold\n1;b\n2;a\nclinic/3;a\n4;b\n"))
    assert fold.held_out.record.tolist() == ["2_1", "3_1", "3_2"] and not fold.notes


@pytest.mark.parametrize(
    ("text", "fold", "message"),
    [
        ("record,fold\n1_1,0\n1_2,1\n", 0, "line 3.*clinic/1 in a second fold"),
        ("subject,fold\nx,0\ny,1\n", 0, "in 0 folds.*such as 1"),
        ("name,fold\n1,0\n", 0, "subject or record"),
        ("subject,fold\n1,0\n2,\n", 0, "line 3"),
        ("subject,fold\n1,0\n2,1\n", 2, "not one of the 2 folds"),
    ],
)
def test_bad_tables(settings, text, fold, message):
    with pytest.raises(InputError, match=message):
        choose_fold(DATASET, settings(text, fold))
