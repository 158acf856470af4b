"""The metrics as a verdict, tables, plots and report.html."""
