import gc
import os
import signal

import pytest

pytest.register_assert_rewrite("support")

# Set before NumPy and matplotlib load, and inherited by the commands that tests start.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "agg"

# A background job starts with Ctrl-C ignored, and would pass that on to the commands under test.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    """Building models sets off many garbage collections. Make them rarer, and spare the imports."""
    gc.freeze()
    gc.set_threshold(100_000)
