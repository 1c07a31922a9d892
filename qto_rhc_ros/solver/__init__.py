"""The numerical method for one optimal control problem."""
