"""Text as people save it: encodings, numbers, times and users' tables."""
