"""The rewrites and measures of a graph, on cases with known answers."""

import numpy as np
import onnx.parser
import pytest
import torch
from torch.nn import functional as F

from bp_unet.deploy.costs import multiply_adds
from bp_unet.deploy.graph import why_not_plain
from bp_unet.deploy.pressure_outputs import with_pressures
from bp_unet.deploy.runtime import runner
from bp_unet.deploy.starting_graph import read_source
from bp_unet.model_info import ModelInfo
from bp_unet.models.front_end import FrontEnd
from data_prep.simulate import Person, simulate_record


def graph_of(step):
    return onnx.parser.parse_model(
        '<ir_version: 8, opset_import: ["": 17]> '
        f"g (float[batch, 1, 1024] ppg) => (float[batch, 1, 1024] abp) {{ abp = {step} }}"
    )


def graph_pressures(wave, map_method="mean"):
    model = with_pressures(graph_of("Identity(ppg)"), ModelInfo("wave", map_method=map_method))
    found = runner(model)({"ppg": np.float32(wave).reshape(1, 1, 1024)})
    return [found[name].item() for name in ("sbp", "dbp", "map")]


@pytest.mark.parametrize("rate_bpm", [40, 72, 180])
def test_graph_pressures_of_a_sine(rate_bpm):
    wave = 100 + 20 * np.sin(2 * np.pi * rate_bpm / 60 * np.arange(1024) / 125 + 1)
    assert graph_pressures(wave) == pytest.approx([120, 80, 100], abs=0.15)
    assert graph_pressures(wave, "formula")[2] == pytest.approx(280 / 3, abs=0.15)


@pytest.mark.parametrize("rate_bpm", [45, 75, 140])
def test_graph_pressures_pass_over_the_dicrotic_wave(rate_bpm):
    record = simulate_record(3, 1024 / 125, person=Person(sbp=150, dbp=70, heart_rate_bpm=rate_bpm))
    truth = [record.beats.sbp.mean(), record.beats.dbp.mean(), record.beats.map.mean()]
    assert graph_pressures(record.abp) == pytest.approx(truth, abs=1.5)


def test_graph_pressures_without_a_beat_are_the_extremes():
    assert graph_pressures(np.full(1024, 90)) == pytest.approx([90, 90, 90], abs=1e-3)
    assert graph_pressures(np.linspace(60, 140, 1024)) == pytest.approx([140, 60, 100], abs=1e-3)


@pytest.mark.slow
def test_multiply_adds_match_a_count_by_hand(random_checkpoint):
    sizes = {"widths": [4], "hidden": 5, "kernel": 3}
    source = read_source(random_checkpoint("cnn_lstm", network=sizes, window_samples=256, derivatives=False))
    front_end = 32 * 31 + 256 * 3 + 256 * 25  # baseline, its interpolation, low-pass
    convolution, lstm, linear = 128 * 4 * 3, 128 * 2 * 4 * 5 * (4 + 5), 128 * 10 * 2
    assert multiply_adds(source.model) == front_end + convolution + lstm + linear


def test_text_that_could_end_a_c_comment_is_not_plain():
    assert why_not_plain(graph_of('Pad <mode = "edge"> (ppg)')) is None
    assert "holds text" in why_not_plain(graph_of('Pad <mode = "edge */"> (ppg)'))


def test_the_front_end_interpolates_its_baseline_linearly():
    front_end = FrontEnd(125.0, derivatives=True)
    raw = torch.randn(3, 1, 512, generator=torch.Generator().manual_seed(0)).cumsum(-1)
    slow = F.conv1d(F.pad(F.avg_pool1d(raw, 8), (15, 15), mode="reflect"), front_end.baseline_taps)
    fast = raw - F.interpolate(slow, scale_factor=8.0, mode="linear")
    expected = F.conv1d(F.pad(fast, (12, 12), mode="replicate"), front_end.low_pass_taps)
    torch.testing.assert_close(front_end.band_pass(raw), expected, atol=1e-4, rtol=0)
