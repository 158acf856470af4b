"""Fetching MIMIC-III records from PhysioNet or a mirror.

`mimic.download` takes subjects from the listing, several at a time. For each, either `whole.py` fetches
paired segments from their start, or `pieces.py` fetches a few minutes from all over them. Both read headers
through `headers.py`, and every request goes through `client.py`.
"""
