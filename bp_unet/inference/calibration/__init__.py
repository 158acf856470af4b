"""The ways in which cuff readings calibrate a model, a class each."""
