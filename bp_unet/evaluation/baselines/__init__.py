"""Fitted answers that a model must beat before its gain is owed to it. The naive answers are in scoring."""
