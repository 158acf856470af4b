"""A network as C source."""
