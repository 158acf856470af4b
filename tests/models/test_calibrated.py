"""What the calibrated networks promise whatever their weights."""

import torch

from bp_unet.models.calibrated import CalibratedNetwork
from bp_unet.models.unet import UNet


def with_random_weights(architecture):
    torch.manual_seed(0)
    network = architecture(UNet(3), 125, 1024, readings=3).eval().requires_grad_(False)
    for parameter in network.parameters():
        parameter += 0.05 * torch.randn_like(parameter)
    return network


def test_readings_encoded_beforehand_give_the_same_wave():
    network = with_random_weights(CalibratedNetwork)
    inputs = network.example_inputs(4)
    features = torch.stack([network.encode(ppg) for ppg in inputs["cuff_ppg"].split(1, dim=1)], 1)
    wave = network.from_features(inputs["ppg"], features, inputs["cuff"])
    torch.testing.assert_close(wave, network(**inputs), atol=1e-3, rtol=0)
