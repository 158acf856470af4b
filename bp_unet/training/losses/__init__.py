"""A file a loss. Runs store a loss's `_target_`, so they name it by its path here, which stays."""

from bp_unet.training.losses.consistent import ConsistentLoss
from bp_unet.training.losses.series import SeriesLoss
from bp_unet.training.losses.wave import WaveLoss

__all__ = ["ConsistentLoss", "SeriesLoss", "WaveLoss"]
