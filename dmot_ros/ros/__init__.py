"""The ROS 2 nodes, thin shells around the agent. Importing this package itself needs no ROS."""

import os

# Every executable passes here before it imports NumPy, whose BLAS would start a thread for each core.
for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
