"""What helps to write a parameter file."""
