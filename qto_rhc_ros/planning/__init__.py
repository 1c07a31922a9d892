"""Problem P: its time grid, its solvers, the search for a first plan, and compiled code."""
