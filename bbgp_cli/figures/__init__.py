"""Plots and the HTML report. They take arrays and tables, and need no display."""
