"""Times tiltmc beside QuantLib, FinancePy and NumPy: `cargo xtask peers`."""

import os

# Every engine gets one thread. The libraries read these when they are first imported.
for _library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"
