"""Building a data set from recordings."""
