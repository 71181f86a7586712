"""Speed, memory and the paper's simulation study."""

import os

# Set before NumPy or R loads a BLAS, so that one core is timed against one core.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"
