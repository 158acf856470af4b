"""The look that every HTML page and plot shares."""
