"""Preparing and opening data sets from Python."""

from bp_unet.datasets.prepared_data import PreparedData, open_dataset
from bp_unet.datasets.preparing import prepare

__all__ = ["PreparedData", "open_dataset", "prepare"]
