"""A model's errors on a data set, beside the naive answer. Training, export and evaluation share it."""
