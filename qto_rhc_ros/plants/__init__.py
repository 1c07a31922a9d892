"""Dynamics as CasADi expressions: built in, from a Python function, from a URDF."""
