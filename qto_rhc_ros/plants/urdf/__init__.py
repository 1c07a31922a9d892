"""A plant from a robot description."""
