"""Where batches come from, and their augmentation. Runs store its `_target_`, so this path to it stays."""

from bp_unet.training.frames.augment import Augmentation

__all__ = ["Augmentation"]
