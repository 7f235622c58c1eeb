"""Keeping decision.py apart from the model files that price a loss."""

import re
from collections.abc import Mapping

from ..formulation.sources import SHIPPED, ModelSource, edits, read_sources


def all_sources(models: ModelSource) -> dict[str, str]:
    """The text of every model file. The shipped decision.py stands in for a missing one."""
    sources = read_sources(models)
    return sources if "decision" in sources else read_sources(None) | sources


def risk_sources(sources: Mapping[str, str]) -> dict[str, str]:
    """Without an edited decision.py and the user's modules that it alone imports."""
    if "decision" not in edits(sources):
        return dict(sources)
    others = _imported(sources, (sources.keys() & SHIPPED.keys()) - {"decision"})
    own = _imported(sources, {"decision"}) - others
    return {name: text for name, text in sources.items() if name not in own}


def _imported(sources: Mapping[str, str], names: set[str]) -> set[str]:
    """These modules, and those that they import, directly or not."""
    text = "\n".join(sources[name] for name in names)
    imports = re.findall(r"^\s*from\s+\.(\w*)\s+import\s+(\([^)]*\)|.*)", text, re.MULTILINE)
    words = {word for module, items in imports for word in re.findall(r"\w+", module or items)}
    found = names | (words & sources.keys())
    return found if found == names else _imported(sources, found)
