"""What all code that handles a Pyomo instance shares."""

import threading
from typing import Any

import numpy as np

Instance = Any

# Pyomo keeps global state while it builds, writes and solves, and swaps the standard streams.
PYOMO_LOCK = threading.RLock()


def values_of(variable: Any) -> Any:
    """The solution's values of an indexed variable; 0 for one that the solver never saw."""
    return np.array([item.value or 0.0 for item in variable.values()], dtype=float)
