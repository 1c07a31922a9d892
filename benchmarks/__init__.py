"""Benchmarks. Each runs as `python -m benchmarks.NAME` and prints Markdown tables."""

import os

# More BLAS threads only slow small problems down. NumPy reads these as it loads.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
