"""A small motion about the present pose, which checks the wiring and gives a fit its data."""
