"""The scores as people read them: report.html, the terminal and a notebook.

A new section is one function, added to the list at the end of its file: comparison_tables.py for a table of
all candidates, candidate_tables.py for a table on one, and galleries.py for plots.
"""
