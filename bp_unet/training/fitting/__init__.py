"""Fitting a network with Lightning: the Trainer, its callbacks and logger, and the machine."""
