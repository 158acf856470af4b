"""A run's settings: composed by Hydra, then checked, so that every key is used, refused or noted."""

from bp_unet.training.settings.application import compose
from bp_unet.training.settings.checks import checked
from bp_unet.training.settings.tree import Config, flatten

__all__ = ["Config", "checked", "compose", "flatten"]
