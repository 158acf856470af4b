"""The metrics through bp_unet.score, against hand-computed cases and plain pandas."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from bp_unet.evaluation.api import score
from bp_unet.evaluation.metrics.bootstrap import SubjectBootstrap
from bp_unet.evaluation.metrics.waves import WaveScores
from data_prep.errors import InputError


def table(subject, sbp_ref, sbp, **more):
    sbp_ref, sbp = np.asarray(sbp_ref, float), np.asarray(sbp, float)
    columns = {"subject": subject, "sbp_ref": sbp_ref, "sbp": sbp, "dbp_ref": sbp_ref / 2, "dbp": sbp / 2}
    return pd.DataFrame(columns | {"map_ref": sbp_ref * 0.7, "map": sbp * 0.7} | more)


def cohort(subjects, windows, between_sd, seed=0, **more):
    """The same references whatever the seed; errors mostly belong to the subject."""
    subject = np.repeat(np.arange(subjects), windows)
    truth, rng = np.random.default_rng(99), np.random.default_rng(seed)
    reference = truth.normal(125, 15, subjects)[subject] + truth.normal(0, 6, len(subject))
    error = rng.normal(0, between_sd, subjects)[subject] + rng.normal(0, 1, len(subject))
    return table(subject, reference, reference + error, **more)


def test_hand_computed_errors():
    metrics = score(table(list("aaab"), [100, 110, 120, 150], [102, 108, 126, 140]))
    sbp = metrics["models"]["model"]["sbp"]  # errors 2, -2, 6, -10; the median 115 is off by 15, 5, 5, 35
    assert [sbp[key] for key in ("me", "sd", "mae", "rmse")] == approx([-1, (140 / 3) ** 0.5, 5, 6])
    assert sbp["mae_ratio"] == approx(5 / 15)
    assert sbp["subject_mean"]["mae"] == approx((10 / 3 + 10) / 2)
    assert sbp["subject_mean"]["mae_ratio"] == approx((10 / 3 + 10) / (25 / 3 + 35))
    assert sbp["within_subject_r"] == approx(240 / (200 * 312) ** 0.5)
    ranges = {name: (group["windows"], group["mae"]) for name, group in sbp["by_range"].items()}
    assert ranges == {"90-110": (1, 2), "110-130": (2, 4), "150-170": (1, 10)}
    assert metrics["models"]["model"]["pp"]["mae"] == approx(2.5)
    naive = metrics["models"]["reference_median"]["sbp"]
    assert (naive["mae"], naive["mae_ratio"], naive["r"]) == (15, 1, None)
    json.dumps(metrics, allow_nan=False)


def test_agrees_with_pandas_by_cohort():
    rows = cohort(12, 30, 5)
    rows["cohort"] = np.where(rows.subject < 4, "ward", "theatre")
    sbp = score(rows)["models"]["model"]["sbp"]
    assert sbp["r"] == approx(rows.sbp.corr(rows.sbp_ref))
    for name, own in rows.groupby("cohort"):
        mae, naive = (own.sbp - own.sbp_ref).abs().mean(), (own.sbp_ref - own.sbp_ref.median()).abs().mean()
        assert [sbp["by_cohort"][name][key] for key in ("mae", "mae_ratio")] == approx([mae, mae / naive])


def test_knowing_each_subjects_mean_is_not_tracking():
    rows = cohort(10, 20, 0)
    rows["sbp"] = rows.groupby("subject").sbp_ref.transform("mean")
    sbp = score(rows)["models"]["model"]["sbp"]
    assert sbp["r"] > 0.8 and sbp["within_subject_r"] is None


def test_sensitivity_and_specificity():
    # MAP is 0.7 SBP here, so it is under 65 where SBP is 90 or less.
    rows = table(list("aabbcc"), [80, 90, 120, 120, 140, 160], [85, 100, 90, 139, 139, 140])
    model = score(rows)["models"]["model"]
    assert [model["hypotension"][key] for key in ("windows", "sensitivity", "specificity")] == [2, 0.5, 0.75]
    assert [model["hypertension"][key] for key in ("windows", "sensitivity", "specificity")] == [2, 0.5, 1]
    assert score(rows[2:4])["models"]["model"]["hypotension"]["sensitivity"] is None


def test_either_pressure_alone_makes_hypertension():
    rows = table(list("abcd"), [140, 130, 130, 139], [140, 130, 130, 139])
    rows = rows.assign(dbp_ref=[70, 90, 95, 89], dbp=[70, 90, 80, 89])
    event = score(rows)["models"]["model"]["hypertension"]
    assert [event[key] for key in ("windows", "sensitivity", "specificity")] == approx([3, 2 / 3, 1])


def test_interval_coverage_and_width():
    rows = table(list("aabb"), [100, 110, 120, 150], [102, 108, 126, 140])
    for name in ("sbp", "dbp", "map"):
        rows[f"{name}_low"], rows[f"{name}_high"] = rows[name] - [3, 3, 5, 5], rows[name] + [3, 3, 5, 5]
    model = score(rows)["models"]["model"]
    assert [model[name]["interval"]["coverage"] for name in ("sbp", "dbp")] == [0.5, 1]
    assert model["sbp"]["interval"]["width"] == 8


@pytest.mark.parametrize("subjects", [6, 30])
def test_bootstrap_intervals_cover_the_truth(subjects):
    bootstrap, rng, hits = SubjectBootstrap(subjects), np.random.default_rng(1), 0
    for _ in range(600):
        total, count = bootstrap.draws(np.stack([rng.normal(3, 8, subjects), np.ones(subjects)]))
        low, high = bootstrap.interval(total / count)
        hits += low <= 3 <= high
    assert 0.91 <= hits / 600 <= 0.98


@pytest.mark.slow
def test_very_many_subjects_keep_the_right_width():
    values = np.random.default_rng(0).normal(0, 8, 10_000)
    bootstrap = SubjectBootstrap(len(values))
    low, high = bootstrap.interval(np.divide(*bootstrap.draws(np.stack([values, np.ones(len(values))]))))
    assert high - low == approx(2 * 1.96 * 8 / 100, rel=0.1)


def test_repeating_windows_does_not_narrow_an_interval():
    rows = cohort(10, 5, 8)
    once, often = (
        score(part)["models"]["model"]["sbp"]["ci"]["mae"] for part in (rows, pd.concat([rows] * 30))
    )
    assert often == approx(once)


def test_paired_differences():
    good, twin, bad = (
        cohort(20, 10, sd, seed, model=name)
        for name, sd, seed in [("good", 3, 1), ("twin", 3, 2), ("bad", 40, 3)]
    )
    # Far inside either model's own interval, so only pairing can see it.
    nudged = good.assign(model="nudged", sbp=good.sbp + 0.05 * np.sign(good.sbp - good.sbp_ref))
    (comparison,) = score(pd.concat([good, twin, bad, nudged]))["comparisons"]
    found = {(pair["a"], pair["b"]): pair["sbp"]["verdict"] for pair in comparison["differences"]}
    assert found["good", "twin"] == "cannot be told apart"
    assert found["good", "nudged"] == found["good", "bad"] == found["good", "reference_median"] == "better"
    assert found["bad", "reference_median"] == "worse"


def test_few_subjects_get_no_interval_and_no_winner():
    metrics = score(cohort(4, 50, 0))
    assert metrics["models"]["model"]["sbp"]["ci"]["mae"] is None
    assert metrics["comparisons"][0]["differences"][0]["sbp"]["verdict"] == "too few subjects"


@pytest.mark.parametrize("refusal", ["nan", "inf", "no row"])
def test_refusing_hard_windows_gains_nothing_and_leaves_others_alone(refusal):
    honest = table(
        list("aabb"), [100, 120, 120, 180], [101, 121, 121, 160], model="honest", start_s=[0, 8, 0, 8]
    )
    shy = honest.assign(model="shy", sbp=[101, 121, 121, np.inf if refusal == "inf" else np.nan])
    models = score(pd.concat([honest, shy[:3] if refusal == "no row" else shy]))["models"]
    assert models["honest"]["sbp"] == score(honest)["models"]["honest"]["sbp"]
    assert models["shy"]["sbp"]["mae"] == (1 + 1 + 1 + 60) / 4 > models["honest"]["sbp"]["mae"]
    assert models["shy"]["sbp"]["answered_only"]["mae"] == 1
    assert (models["shy"]["coverage"]["fraction"], models["honest"]["coverage"]["fraction"]) == (0.75, 1)


def test_near_spellings_and_repeated_rows_are_pointed_out():
    metrics = score(table(["p1", "P1", "p2", "p2"], [120] * 4, [125] * 4, start_s=0))
    assert "its own subject: P1, p1." in metrics["notes"][0]
    assert "1 rows repeat" in metrics["models"]["model"]["notes"][0]


def test_a_column_that_is_not_used_is_named():
    assert score(cohort(2, 2, 1, time=0))["notes"] == ["the table: these columns are not used: time."]


def test_subject_means_are_resampled_evenly():
    rows = table([0] * 1000 + list(range(1, 40)), [120] * 1039, [150] * 1000 + [122] * 39)
    sbp = score(rows)["models"]["model"]["sbp"]
    assert sbp["subject_mean"]["mae"] == approx(2.7) and sbp["subject_mean"]["ci"]["mae"][1] < 5
    assert sbp["ci"]["mae"][1] > 25


def test_another_tools_reasons_count_only_where_it_has_no_estimate():
    rows = table(list("aab"), [100, 120, 140], [101, 121, np.nan], reason=["ok", "ok", "motion"])
    assert score(rows)["models"]["model"]["coverage"]["refused"] == {"motion": 1}


def test_a_model_with_only_nan_is_named():
    rows = cohort(3, 3, 1, model="fine")
    broken = rows.assign(model="broken", sbp=np.nan)
    with pytest.raises(InputError, match="broken gave no estimate for any of 9 windows"):
        score(broken)
    metrics = score(pd.concat([rows, broken]))
    assert "broken" not in metrics["models"] and "broken gave no estimate" in metrics["notes"][0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.drop(columns="subject"), "no column subject"),
        (lambda rows: rows[:0], "no rows"),
        (lambda rows: rows.assign(subject=["a", None, "b", "b"]), "row 1: subject"),
        (lambda rows: rows.assign(sbp=[1, 2, "high", 4]), "row 2: sbp is 'high', not a number"),
        (lambda rows: rows.assign(sbp=1e300), "no pressure"),
        (lambda rows: rows.assign(dbp_ref=-1), "no pressure in mmHg"),
        (lambda rows: rows.assign(sbp_ref=16, dbp_ref=9), "Give pressures in mmHg"),
        (lambda rows: rows.assign(sbp_ref=rows.dbp_ref, dbp_ref=rows.sbp_ref), "swapped"),
        (lambda rows: rows.assign(sbp_ref=np.nan), "no row has all its reference"),
        (
            lambda rows: pd.concat([rows.assign(model="a"), rows.assign(model="b", sbp_ref=199)]),
            "different references",
        ),
        (lambda rows: {"subject": [1, 2], "sbp": [1]}, "not a table"),
    ],
)
def test_bad_tables(change, message):
    with pytest.raises(InputError, match=message):
        score(change(cohort(2, 2, 1)))


def test_wave_scores_and_examples():
    reference = np.tile(100 + 20 * np.sin(np.arange(1000) * np.pi / 50), (4, 1)).astype(np.float32)
    estimate = reference + np.array([[1], [-5], [30], [np.nan]])
    waves = WaveScores(4, 125)
    waves.add(np.arange(4), estimate, reference, np.full(4, 100))
    flat_line_mae = 20 * 2 / np.pi
    expected = {"mae": (36 + flat_line_mae) / 4, "rmse": ((926 + 200) / 4) ** 0.5, "r": 0.75, "r_median": 1}
    expected |= {"shape_mae": flat_line_mae / 4}
    assert {key: waves.summary()[key] for key in expected} == approx(expected, rel=1e-3)
    assert {rank: example.position for rank, example in waves.examples().items()} == {
        "best": 0,
        "median": 1,
        "worst": 2,
    }
