"""Speed, bandwidth and resilience, measured. docs/validation.md holds the figures."""

import os

# Ratios are taken on one thread. This must come before NumPy is imported.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
