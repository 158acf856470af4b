"""The figures of metrics.json. A new metric is a function in this folder, which scorer.py calls."""
