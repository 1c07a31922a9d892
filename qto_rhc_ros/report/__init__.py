"""Figures from a run record, as one page or as pictures."""
