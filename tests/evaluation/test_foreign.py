"""Anyone's model in the same comparison: a function, another project's ONNX file, or a table."""

import json
import shutil

import numpy as np
import onnx
import pandas as pd
import pytest
from onnx import TensorProto, helper, numpy_helper
from pytest import approx

from bp_unet.evaluation.api import evaluate
from bp_unet.evaluation.foreign.onnx_file import _chosen_output
from bp_unet.evaluation.foreign.wrapped import wrap
from data_prep.dataset.selection import kept
from data_prep.errors import InputError

NAMES = ["sbp", "dbp", "map"]


def constant(ppg):
    return np.tile([130.0, 70.0], (len(ppg), 1))


def sbp_mae(metrics, name):
    return metrics["models"][name]["sbp"]["mae"]


@pytest.fixture(scope="module")
def mirror(ward_source, make_dataset):
    """Three test subjects whose PPG is their ABP, in mmHg."""
    signals = {f"m{n}": np.load(ward_source / f"s{n}" / f"r{n}.npz")["abp"][:8000] for n in range(3)}
    return make_dataset({name: {"ppg": abp, "abp": abp} for name, abp in signals.items()}, "--all-test")


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (lambda ppg: ppg, {}),
        (lambda ppg: ppg[:, 0] / 7.50062, {"fs": 250, "window_samples": 1000, "units": "kPa"}),
        (
            lambda ppg: (ppg.transpose(0, 2, 1) - 50) / 150,
            {"fs": 100, "window_samples": 1111, "units": (50, 200)},
        ),
    ],
)
def test_a_wave_comes_back_whatever_the_rate_window_and_units(mirror, function, options):
    model = evaluate(wrap(function, name="m", **options), mirror)["models"]["m"]
    assert (
        model["sbp"]["mae"] < 0.3 and model["wave"]["r_median"] > 0.99 and model["wave"]["beat_sbp_r"] > 0.95
    )


@pytest.mark.parametrize(
    "function",
    [
        constant,
        lambda ppg: tuple(constant(ppg).T),
        lambda ppg: pd.DataFrame(constant(ppg)[:, ::-1], columns=["DBP", "SBP"]),
        lambda ppg: {"sbp": constant(ppg)[:, :1], "dbp": constant(ppg)[:, 1:]},
    ],
)
def test_pressures_alone(ward, function):
    metrics = evaluate(wrap(function, window_samples=625, name="m"), ward)
    errors = (kept(ward.windows("test"))[NAMES] - [130, 70, 90]).abs().mean()
    assert [metrics["models"]["m"][name]["mae"] for name in NAMES] == approx(errors.tolist(), abs=0.01)
    assert list(metrics["cautions"]) == ["leakage_unchecked"] and metrics["wave_baselines"] == {}


@pytest.mark.parametrize("windows", [2, 3])
@pytest.mark.parametrize("row", [[130, 70], [130, 70, 90]])
def test_a_list_with_a_row_a_window_is_not_taken_for_columns(row, windows):
    model = wrap(lambda ppg: [row for _ in ppg])
    assert (
        model.engine.backend.pressures(np.ones((windows, 1024)), None).tolist() == [[130, 70, 90]] * windows
    )


@pytest.mark.parametrize(
    ("scaling", "figures"), [("zscore", (np.mean, np.std)), ("minmax", (np.min, np.max))]
)
def test_the_input_is_scaled_as_asked(ward, scaling, figures):
    seen = []
    evaluate(wrap(lambda ppg: seen.append(ppg[-1]) or constant(ppg), scaling=scaling), ward)
    assert [figure(seen[-1]) for figure in figures] == approx([0, 1], abs=1e-4)


@pytest.mark.slow
def test_a_torch_module_is_run_for_inference(mirror):
    import torch

    network = torch.nn.Dropout(0.5)
    assert sbp_mae(evaluate(wrap(network, name="m"), mirror), "m") < 0.1 and network.training


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda ppg: constant(ppg) / 200, {}, "cannot be mmHg"),
        (lambda ppg: constant(ppg) / 7.5, {}, "cannot be mmHg"),
        (lambda ppg: ppg[..., :512], {}, "gives 512 numbers"),
        (lambda ppg: [120, 80], {}, "shape"),
        (lambda ppg: constant(ppg)[:, ::-1], {}, "70, 130 mmHg, which is not the order"),
        (lambda ppg: [[130, 90, 70]] * len(ppg), {}, "not the order"),
        (lambda ppg: dict(zip(("sbp", "map"), constant(ppg).T, strict=True)), {}, "no array"),
        (lambda ppg: "high", {}, "no array"),
        (constant, {"units": "psi"}, "such as 50:200"),
        (constant, {"scaling": "robust"}, "zscore"),
        (constant, {"fs": 0}, "rate"),
        (constant, {"window_samples": 8.192}, "whole number"),
    ],
)
def test_what_cannot_be_a_model_is_refused(ward, function, options, message):
    with pytest.raises(InputError, match=message):
        evaluate(wrap(function, **options), ward)


def test_listed_training_subjects_are_guarded(ward, ward_source):
    assert evaluate(wrap(constant, trained_on=ward_source / "splits.csv"), ward)["cautions"] == {}
    for listed in (["s0", "s7"], ["ward/s7"], ["S-07"]):
        with pytest.raises(InputError, match=r"1 of the 5 subjects scored \(ward/s7: listed"):
            evaluate(wrap(constant), ward, trained_on=listed)


def test_listed_subjects_of_a_table_that_stands_alone():
    rows = {"subject": ["007", "008"], "sbp": 120, "dbp": 80, "sbp_ref": 125, "dbp_ref": 75}
    with pytest.raises(InputError, match=r"1 of the 2 subjects scored \(007: .* pass `allow_leakage`"):
        evaluate(rows, trained_on=pd.Series([7.0, 9.0]))


def test_a_copy_of_a_listed_subject_is_caught(ward_source, prepared, tmp_path):
    for name in ("a", "b"):
        shutil.copytree(ward_source / "s0", tmp_path / "twins" / name)
    twins = prepared(tmp_path / "twins", "--all-test")
    with pytest.raises(InputError, match="twins/b: same signal"):
        evaluate(wrap(constant, trained_on=["a"]), twins)


def scaling_graph(path, shape):
    """Gives its input over 200."""
    given, out = (helper.make_tensor_value_info(name, TensorProto.FLOAT, shape) for name in ("x", "y"))
    divisor = numpy_helper.from_array(np.float32(200), "divisor")
    graph = helper.make_graph(
        [helper.make_node("Div", ["x", "divisor"], ["y"])], "g", [given], [out], [divisor]
    )
    onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8), path)
    return path


@pytest.mark.parametrize("shape", [["n", 1, 500], [1, 500, 1], [4, 500], ["n", 1, "samples"]])
def test_another_projects_onnx_file(run, mirror, tmp_path, shape):
    path = scaling_graph(tmp_path / "theirs.onnx", shape)
    result = run(path, "--model-fs", 100, "--model-window", 500, "--model-units", "0:200", data=mirror)
    assert result.models["theirs"]["sbp"]["mae"] < 0.3 and "Leakage could not be checked" in result.out


@pytest.mark.parametrize(
    ("widths", "chosen"),
    [
        ({"features": 64, "pressures": 2, "wave": 500}, [2] * 500),
        ({"quality": 1, "DBP": 1, "features": 64, "SBP": 1}, [3, 1]),
        ({"features": 64, "pressures": 2}, [1, 1]),
        ({"a": 1, "b": 1}, [0, 1]),
    ],
)
def test_which_outputs_of_an_onnx_file_are_scored(widths, chosen):
    outputs = {name: np.full((4, width), at) for at, (name, width) in enumerate(widths.items())}
    assert _chosen_output(outputs, 4, 500).tolist() == [chosen] * 4


def test_onnx_options_are_asked_for_or_refused(run, add_model, mirror, tmp_path):
    path = scaling_graph(tmp_path / "theirs.onnx", ["n", 1, "samples"])
    add_model("ours")
    assert "--model-fs" in run(path).err
    assert "--model-window" in run(path, "--model-fs", 125).err
    assert "cannot be mmHg" in run(path, "--model-fs", 125, "--model-window", 500, data=mirror).err
    assert "none is given" in run("ours", "--model-fs", 125).err
    assert "PPG alone" in run(scaling_graph(path, ["n", 2, 500]), "--model-fs", 125).err


@pytest.fixture
def tool(ward):
    """A tool that is 1 mmHg off on every kept test window."""
    test = kept(ward.windows("test"))
    rows = test[["subject", "record", "start_s"]].assign(sbp_ref=test.sbp, dbp_ref=test.dbp)
    return rows.assign(**{name: test[name] + 1 for name in NAMES}).round(2)


@pytest.mark.parametrize("without", [[], ["sbp_ref", "dbp_ref"], ["record", "start_s"]])
def test_a_table_of_only_its_best_windows_is_scored_on_all(ward, tool, without):
    best = tool[::10].drop(columns=without)
    model = evaluate(best, ward)["models"]["model"]
    absent = tool.drop(best.index).sbp_ref - kept(ward.windows("train")).sbp.median()
    assert model["sbp"]["mae"] == approx((len(best) + absent.abs().sum()) / len(tool), abs=0.01)
    assert model["coverage"]["fraction"] == approx(len(best) / len(ward.windows("test")))
    assert model["coverage"]["refused"] == {"no row in the file": len(absent)}


def test_a_table_on_other_windows_stands_alone_and_still_counts_what_is_absent(ward, tool):
    shifted = tool[:10].assign(start_s=tool.start_s[:10] + 3)
    metrics = evaluate(shifted, ward)
    assert metrics["models"]["model"]["coverage"]["fraction"] == approx(10 / len(ward.windows("test")))
    assert "may be its best" in metrics["notes"][-1]
    with pytest.raises(InputError, match="not windows of"):
        evaluate(shifted, ward, cuff_every=1)


def test_a_table_on_other_windows_earns_nothing_from_training_subjects(ward, tool):
    tool = tool.assign(start_s=tool.start_s + 3)
    memorised = tool.assign(subject="s0", sbp=tool.sbp_ref)
    metrics = evaluate(pd.concat([tool[:10], memorised]), ward)
    assert sbp_mae(metrics, "model") == approx(1, abs=0.01) and metrics["comparisons"][0]["windows"] == 10
    assert f"{len(tool)} rows lie outside split test" in " ".join(metrics["notes"])
    with pytest.raises(InputError, match="no row of a subject in split val"):
        evaluate(tool, ward, split="val")


def test_a_table_with_fresher_readings_than_the_held_one_is_refused(ward, tool):
    with pytest.raises(InputError, match="are 10 s old on average"):
        evaluate(tool.assign(calibration_age_s=10), ward, cuff_every=2)


@pytest.mark.slow
@pytest.mark.parametrize("cuff_every", [None, 1])
def test_a_table_and_the_function_behind_it_score_alike(ward, tmp_path, cuff_every):
    def swing(ppg):
        level = 20 * np.tanh(ppg[:, 0, 0])
        return np.column_stack([130 + level, 70 + level / 2])

    function = wrap(swing, name="function", scaling="zscore")
    evaluate(function, ward, tmp_path / "first")
    rows = pd.read_csv(tmp_path / "first/predictions.csv").replace({"model": {"function": "table"}})
    metrics = evaluate([function, rows], ward, cuff_every=cuff_every)
    (comparison,) = metrics["comparisons"]
    assert comparison["models"][:2] == ["function", "table"]
    for name in NAMES:
        assert metrics["models"]["table"][name]["mae"] == approx(
            metrics["models"]["function"][name]["mae"], abs=0.01
        )


@pytest.mark.slow
def test_calibrated_predictions_never_meet_the_training_median(ward, tool):
    held = tool.assign(model="held", sbp=tool.sbp + 1)
    calibrated = pd.concat([tool.assign(model="tool"), held]).assign(baseline="held", calibration_age_s=60)
    assert evaluate(calibrated, ward)["models"]["tool"]["baseline"] == "held"
    assert sbp_mae(evaluate(calibrated, ward, cuff_every=1), "tool") == approx(
        1, abs=0.01
    )  # not shifted again


@pytest.mark.slow
def test_from_python_the_result_is_metrics_json_and_shows_itself(ward, tmp_path):
    metrics = evaluate([wrap(constant, name="<b>")], ward.path, out=tmp_path / "out")
    assert metrics == json.loads((tmp_path / "out/metrics.json").read_text())
    assert "<table>" in metrics._repr_html_() and "<b>" not in metrics._repr_html_()
    assert "mean absolute error" in repr(metrics) and len(repr(metrics)) < 2000
    for models, message in ((constant, "bp_unet.wrap"), ([], "nothing to evaluate")):
        with pytest.raises(InputError, match=message):
            evaluate(models, ward)
