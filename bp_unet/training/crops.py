"""The former names of frame_source.py."""

from bp_unet.training.frame_source import Batch
from bp_unet.training.frame_source import FrameSource as Crops

__all__ = ["Batch", "Crops"]
