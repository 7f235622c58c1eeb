import os

import pytest

pytest.register_assert_rewrite("support")

# Set before NumPy and matplotlib load, and inherited by the commands that tests start.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "agg"
