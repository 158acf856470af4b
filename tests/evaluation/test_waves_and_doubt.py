"""The wave's baselines and measures, low pressure, and intervals by how far the estimate moved."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.signal import lfilter
from sklearn.metrics import roc_auc_score

from bp_unet.evaluation.api import evaluate, score
from bp_unet.evaluation.foreign.wrapped import wrap
from bp_unet.evaluation.metrics.waves import WaveScores
from data_prep.simulate import simulate_record


def beats(heights):
    """Beats of 0.8 s, from 70 mmHg up by each of `heights`."""
    phase = np.arange(100) / 100
    beat = np.interp(phase, [0, 0.2, 1], [0, 1, 0])
    return (70 + np.concatenate([height * beat for height in heights]))[None].astype(np.float32)


def test_the_average_beat_has_the_shape_and_does_not_follow_the_beats():
    heights = 50 + np.array([0, 3, -2, 4, -4, 1, -3, 2, 0, 1])

    def summary(estimate):
        waves = WaveScores(1, 125)
        waves.add(np.arange(1), estimate, beats(heights), np.array([90.0]))
        return waves.summary()

    rescaled, average, opposite = (
        summary(beats(heights) * 2 - 30),
        summary(beats([50] * 10)),
        summary(beats(100 - heights)),
    )
    assert [rescaled[key] for key in ("shape_mae", "beat_sbp_r", "beat_pp_r")] == approx([0, 1, 1], abs=1e-3)
    assert average["r"] > 0.99 and average["shape_mae"] > 0.5 and average["beat_sbp_r"] == 0
    assert opposite["beat_sbp_r"] == approx(-1, abs=1e-3)


@pytest.mark.slow
def test_the_linear_filter_undoes_a_linear_sensor(make_dataset):
    pressures = {f"p{n}": simulate_record(n, 60).abp for n in range(3)}
    smooth = {name: lfilter([0.15], [1, -0.85], abp - abp[0]) for name, abp in pressures.items()}
    data = make_dataset(
        {name: {"ppg": smooth[name], "abp": abp} for name, abp in pressures.items()}, "--all-test"
    )
    metrics = evaluate(wrap(lambda ppg: 100 + 12 * ppg, name="m", scaling="zscore"), data)
    model, baselines = metrics["models"]["m"]["wave"], metrics["wave_baselines"]
    assert baselines["ppg_as_wave"].keys() == baselines["linear_filter"].keys() == model.keys()
    for key in ("r", "shape_mae", "beat_sbp_r"):  # this model is the PPG itself
        assert baselines["ppg_as_wave"][key] == approx(model[key], abs=1e-3)
    assert baselines["linear_filter"]["shape_mae"] < 0.6 * baselines["ppg_as_wave"]["shape_mae"]


def table(true_map, estimated_map, **more):
    columns = {"subject": np.arange(len(true_map)) % 20, "map_ref": true_map, "map": estimated_map}
    return pd.DataFrame(columns | more).assign(sbp=150, dbp=30, sbp_ref=150, dbp_ref=30)


@pytest.mark.slow
def test_p_low_is_ranked_and_checked_against_what_happened():
    rng = np.random.default_rng(0)
    chance = rng.random(20_000).round(2)
    low = rng.random(len(chance)) < chance
    honest, timid = (
        score(table(np.where(low, 60, 80), 75, p_low=p_low))["models"]["model"]["low_pressure"]
        for p_low in (chance, chance / 2)
    )
    assert honest["auroc"] == timid["auroc"] == approx(roc_auc_score(low, chance))
    assert honest["sensitivity_at_90_specificity"] == approx(1 - (1 - 0.1**0.5) ** 2, abs=0.03)
    assert honest["by_tenth_of_probability"]["mean_gap"] < 0.02
    assert timid["by_tenth_of_windows"]["mean_gap"] == approx(0.25, abs=0.02)


@pytest.mark.slow
def test_p_low_reaches_every_output(run, tmp_path):
    table([60, 62, 70, 80], 75, p_low=[0.9, 0.4, 0.5, 0.1]).to_csv(tmp_path / "tool.csv", index=False)
    result = run(tmp_path / "tool.csv", data=None, report=True)
    assert result.rows.columns[-1] == "p_low" and result.rows.p_low[:4].tolist() == [0.9, 0.4, 0.5, 0.1]
    assert "ROC" in result.html and "Reliability" in result.html
    assert "no alarm" in result.out and "no alarm" in result.html


def test_without_p_low_the_estimated_map_ranks():
    models = score(table([60, 62, 70, 80], [70, 76, 75, 90]))["models"]
    assert (models["model"]["low_pressure"]["auroc"], models["model"]["low_pressure"]["ranked_by"]) == (
        0.75,
        "map",
    )
    constant = models["reference_median"]["low_pressure"]
    assert (constant["auroc"], constant["sensitivity_at_90_specificity"]) == (0.5, 0)


def test_intervals_are_checked_where_the_estimate_moved_most():
    moved = np.arange(100) / 10
    rows = table(np.full(100, 80), 80 + moved)
    for name in ("sbp", "dbp", "map"):
        rows[f"{name}_low"], rows[f"{name}_high"] = rows[name] - 8.95, rows[name] + 8.95
    interval = score(rows)["models"]["model"]["map"]["interval"]
    assert interval["coverage"] == 0.9
    assert [fifth["coverage"] for fifth in interval["by_movement"]] == [1, 1, 1, 1, 0.5]


@pytest.mark.slow
def test_an_unfinished_run_marks_every_output(run, add_model):
    add_model("a", training={"finished": False}).notes.append("a is from an unfinished run.")
    result = run("a", report=True)
    for text in (result.out, result.html, str(result.metrics)):
        assert "UNFINISHED" in text and "a is from an unfinished run." in text
    assert set(result.rows.query("model == 'a'").cautions) == {"unfinished"}
