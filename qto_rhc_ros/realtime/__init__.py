"""Modes, deadlines, state checks, the safe effort and the solver's process. Time is passed in."""
