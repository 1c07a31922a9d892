"""CasADi functions to a compiled, cached library, and calls into it."""
