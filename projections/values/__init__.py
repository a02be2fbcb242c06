"""Figures, review findings and the rows of the reports."""
