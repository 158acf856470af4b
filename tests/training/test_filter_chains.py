"""The random filters against SciPy's, and the loss that uses them."""

import numpy as np
import pytest
import torch
from scipy import signal

from bp_unet.training.frames.filter_chains import high_pass, low_pass, through_random_filters
from bp_unet.training.losses.consistent import ConsistentLoss

HZ = np.linspace(0.1, 20, 50)
PULSE = np.sin(2 * np.pi * 1.22 * np.arange(1024) / 125).astype(np.float32)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_responses_are_butterworths_and_the_low_pass_has_no_delay(order):
    high = signal.freqs(*signal.butter(order, 0.8, "high", analog=True), HZ)[1]
    np.testing.assert_allclose(high_pass(np.array([order]), np.array([0.8]), HZ)[0], high, atol=1e-4)
    low = signal.freqs(*signal.butter(order, 8, analog=True), HZ)[1]
    ours = low_pass(np.array([order]), np.array([8.0]), HZ)[0]
    np.testing.assert_allclose(np.abs(ours), np.abs(low), atol=1e-4)
    assert np.abs(np.angle(ours[HZ < 1])).max() < 1e-3


def test_the_windows_of_a_row_share_their_filters_and_rows_do_not():
    filtered = through_random_filters(np.tile(PULSE, (8, 2, 1)), 125, np.random.default_rng(0))
    np.testing.assert_allclose(filtered[:, 0], filtered[:, 1], atol=1e-6)
    assert filtered[:, 0].std(axis=0).mean() > 0.1


def test_only_a_network_that_filters_can_move_pays_for_consistency():
    class Network:
        fs = 125

        def __init__(self, gain_mmhg):
            self.waves = lambda ppg: [100 + gain_mmhg * ppg]

    def cost(network):
        losses = []
        for weight in (0, 1):
            torch.manual_seed(0)
            ppg = torch.tensor(PULSE).repeat(16, 1, 1)
            batch = {"ppg": ppg, "abp": 100 + 20 * ppg}
            losses.append(ConsistentLoss(consistency_weight=weight).of_batch(network, batch))
        return losses[1] - losses[0]

    assert cost(Network(0)) == 0 and cost(Network(20)) > 0.01
