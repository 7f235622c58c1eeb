"""Loading Pyomo without what no command uses."""

import gc
import importlib
import sys
from types import ModuleType


def load_pyomo() -> None:
    """Pyomo imports scipy.stats as soon as it sees SciPy, which is a quarter of the start-up.

    A placeholder answers that one import. SciPy loads the real module when anything asks for it.
    """
    if "scipy.stats" in sys.modules:
        return
    gc.disable()  # nothing that an import makes is garbage
    importlib.import_module("scipy")
    sys.modules["scipy.stats"] = ModuleType("scipy.stats")
    try:
        importlib.import_module("pyomo.environ")
    finally:
        del sys.modules["scipy.stats"]
        gc.freeze()
        gc.enable()
