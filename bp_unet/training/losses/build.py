"""From the `loss` settings to a loss, which may be one of ours, torch's, or a user's."""

from typing import Any

import torch
from torch import Tensor

from bp_unet.models.wave_network import WaveNetwork
from bp_unet.training.losses.wave import WaveLoss
from bp_unet.training.settings import Config, parts
from data_prep.errors import InputError


def build_loss(settings: Config, network: WaveNetwork) -> Any:
    """Build the loss and try a foreign one, so that a bad setting fails before anything is written."""
    loss = parts.build("loss", settings)
    if hasattr(loss, "check"):  # it suits only some networks
        loss.check(network)
    if isinstance(loss, WaveLoss) or hasattr(loss, "of_batch"):
        return loss
    wave = torch.linspace(60, 120, network.window_samples).repeat(2, 1, 1)
    try:
        value = loss(wave + 1, wave)
        if not isinstance(value, Tensor) or value.numel() != 1:
            raise TypeError("it returns something else")
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"loss: {settings['_target_']} must be callable as (estimate, reference), and return a tensor of "
            f"one number ({error})."
        ) from error
    return loss
