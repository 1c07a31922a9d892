"""One schema of parameters, and the reading and writing of files that follow it."""
