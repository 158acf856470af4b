"""Reading a prepared data set."""
