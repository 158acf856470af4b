"""Signals in CSV and other delimited text."""
