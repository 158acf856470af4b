"""What the calibrated networks promise whatever their weights."""

import numpy as np
import pytest
import torch

from bp_unet.models.calibrated import CalibratedNetwork
from bp_unet.models.change import ChangeNetwork
from bp_unet.models.drawing import draw_wave
from bp_unet.models.unet import UNet
from data_prep.signals.pressure import window_pressures
from data_prep.simulate import simulate_record


def with_random_weights(architecture):
    torch.manual_seed(0)
    network = architecture(UNet(3), 125, 1024, readings=3).eval().requires_grad_(False)
    for parameter in network.parameters():
        parameter += 0.05 * torch.randn_like(parameter)
    return network


@pytest.mark.parametrize("architecture", [CalibratedNetwork, ChangeNetwork])
def test_readings_encoded_beforehand_give_the_same_wave(architecture):
    network = with_random_weights(architecture)
    inputs = network.example_inputs(4)
    features = torch.stack([network.encode(ppg) for ppg in inputs["cuff_ppg"].split(1, dim=1)], 1)
    wave = network.from_features(inputs["ppg"], features, inputs["cuff"])
    torch.testing.assert_close(wave, network(**inputs), atol=1e-2, rtol=0)


@pytest.mark.parametrize("age_s", [10, 1200, 7 * 86400])
def test_an_unchanged_pulse_gives_the_reading_and_a_changed_one_does_not(age_s):
    network = with_random_weights(ChangeNetwork)
    ppg = network.example_inputs(2)["ppg"]
    features = torch.randn(2, 3, 32)  # an unused slot may hold anything
    features[:, 0] = network.encode(ppg[:1])
    features[:, 0, -1] = (117 - 95) / (150 - 95)
    cuff = torch.tensor([[150.0, 95, age_s], [120, 80, -1], [0, 0, -1]]).expand(2, -1, -1)
    same, changed = network.parts(ppg, features, cuff)[1].numpy()
    np.testing.assert_allclose(same, [150, 95, 117], atol=1e-2)
    assert np.abs(changed - same).max() > 0.5


@pytest.mark.parametrize("pressures", [(150, 95, 117), (85, 40, 53), (190, 60, 110)])
def test_a_drawn_wave_measures_what_it_was_drawn_to(pressures):
    shapes = torch.tensor(simulate_record(0, 60).abp[: 6 * 1024], dtype=torch.float32).view(6, 1, 1024)
    wave = draw_wave(shapes, torch.tensor([pressures] * 6, dtype=torch.float32), 125)
    assert np.abs(window_pressures(wave[:, 0].numpy(), 125)[:, :3] - pressures).mean() < 0.5
