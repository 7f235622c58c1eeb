"""What all code that handles a Pyomo instance shares."""

import sys
import threading
import warnings
from collections.abc import Iterable
from typing import Any, TextIO

import numpy as np
from pyomo.repn import generate_standard_repn

from ..errors import PrgsrWarning

Instance = Any

# Pyomo keeps global state while it builds, writes and solves, and swaps the standard streams.
PYOMO_LOCK = threading.RLock()


def standard_error() -> TextIO:
    """The real stream, not one that another thread's solve has put in its place."""
    with PYOMO_LOCK:
        return sys.stderr


def warn_of(texts: Iterable[str], stacklevel: int) -> None:
    """Raise warnings where no solve can swallow them. `stacklevel` counts from the caller."""
    with PYOMO_LOCK:
        for text in texts:
            warnings.warn(text, PrgsrWarning, stacklevel=stacklevel + 1)


def values_of(variable: Any) -> Any:
    """The solution's values of an indexed variable; 0 for one that the solver never saw."""
    return np.array([item.value or 0.0 for item in variable.values()], dtype=float)


def terms_of(expression: Any, *, quadratic: bool = False) -> Any:
    """Its standard representation. Pyomo keeps `quadratic` in a global meanwhile."""
    with PYOMO_LOCK:
        return generate_standard_repn(expression, quadratic=quadratic)
