"""Scoring candidates on unseen subjects, beside answers that use no PPG.

pipeline.py shows the steps in order: candidates.py loads them, guard.py checks them, protocols.py sets the
terms, running.py gathers their answers, metrics/ scores those, and report/ shows the scores.
"""
