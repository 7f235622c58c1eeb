"""Every public name has a docstring with its parameters, and its examples run."""

import doctest
import importlib
import inspect
import pydoc
import re
from importlib.util import find_spec

import matplotlib.pyplot as plt
import pytest
from support import example

import prgsr_pyomo as pr

# Methods and fields of public classes that only the package uses.
INTERNAL = {"answer", "at", "find_best", "incumbent"}
INTERNAL |= {"resolution", "shape", "verdict", "priors", "remarks", "options"}
INTERNAL |= {"solution", "solutions", "minimised", "standing", "solved_risk"}
SETTINGS = [pr.Problem, pr.Value, pr.Weighting, pr.Preferences]


def is_own(thing):
    return (getattr(thing, "__module__", None) or "").startswith("prgsr_pyomo")


def public():
    found = {name: getattr(pr, name) for name in pr.__all__}
    if find_spec("skfolio") and find_spec("prgsr_pyomo.skfolio"):
        found["RobustProspect"] = importlib.import_module("prgsr_pyomo.skfolio").RobustProspect
    methods = {
        f"{name}.{key}": method
        for name, thing in found.items()
        if inspect.isclass(thing)
        for key, method in inspect.getmembers(thing, inspect.isroutine)
        if (inspect.isfunction(method) or inspect.ismethod(method)) and is_own(method)
        if not key.startswith("_") and key not in INTERNAL
    }
    return found | methods


PUBLIC = public()


def sections(thing):
    """The text under each heading of its own docstring, and the summary under ""."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(thing.__doc__ or ""), flags=re.M)
    return dict(zip(["", *parts[1::2]], parts[::2], strict=True))


def described(text):
    """The names that have a description under them."""
    entries = re.findall(r"^(\S[^:\n]*)(?::.*)?\n +\S", text, flags=re.M)
    return {name.strip("* ") for names in entries for name in names.split(",")}


def parameters(thing):
    if inspect.isclass(thing) and not is_own(thing.__init__):
        return set()
    return set(inspect.signature(thing).parameters) - {"self"}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_is_whole(name):
    thing, parts = PUBLIC[name], sections(PUBLIC[name])
    arguments, attributes = (described(parts.get(key, "")) for key in ("Parameters", "Attributes"))
    assert parts[""].strip()
    assert parameters(thing) - INTERNAL - arguments - attributes == set()
    assert arguments - parameters(thing) == set()
    assert inspect.isclass(thing) or "Returns" in parts


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in PUBLIC[name].__doc__])
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__ or "", {}, name, name, 0)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    failed, _ = runner.run(test, out=report.append)
    plt.close("all")
    assert not failed, "".join(report)


@pytest.mark.parametrize("settings", SETTINGS, ids=lambda settings: settings.__name__)
def test_help_describes_each_setting_and_little_else(settings):
    assert described(sections(settings)["Parameters"]) == set(settings.model_fields)
    text = pydoc.render_doc(settings, renderer=pydoc.plaintext)
    own = [thing.__doc__ for key, thing in PUBLIC.items() if key.split(".")[0] == settings.__name__]
    assert all(inspect.cleandoc(doc).splitlines()[0] in text for doc in own)
    assert text.count("\n") < sum(doc.count("\n") for doc in own) + 35
    assert "Annotated" not in text


def test_a_diagnosis_shows_as_tables_and_labels_stay_text():
    diagnosis = pr.check(example(prospect={"<b>": [0.1, 0.3]}, column="<b>", kind="loss"))
    html = diagnosis._repr_html_()
    assert html.count("<table>") == len(diagnosis.tables) == 3
    assert "<th>Columns used</th><td>&lt;b&gt;</td>" in html
    assert html.count("<p>") >= len(diagnosis.tables) + len(diagnosis.findings)
