"""The earlier home of MovingAverage."""

from bp_unet.training.fitting.optimizer import MovingAverage  # noqa: F401
