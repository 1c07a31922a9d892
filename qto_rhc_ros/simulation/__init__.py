"""The simulated plant with its faults, the closed-loop run and the run record."""
