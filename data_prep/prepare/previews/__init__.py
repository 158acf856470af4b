"""What `inspect` shows of a recording or a data set."""
