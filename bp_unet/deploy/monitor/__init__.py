"""The monitor in C: what `predict` does around a network, for a microcontroller."""
