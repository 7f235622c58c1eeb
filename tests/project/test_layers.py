import re

from support import ROOT

PACKAGE = ROOT / "prgsr_pyomo"


def test_code_above_the_sets_does_not_ask_which_it_has():
    folders = "cli comparisons decisions diagnosis driver elicitation reports results studies web"
    asking = re.compile(r'(?<!\.\.)problem\.(prior|known)\b|conflicts [!=]= "noise"')
    files = [path for folder in folders.split() for path in (PACKAGE / folder).glob("*.py")]
    assert len(files) > 50
    assert [path.name for path in files if asking.search(path.read_text("utf-8"))] == []


def test_code_that_reads_a_solver_takes_its_tolerances_from_one_place():
    folders = "admissible decisions driver edits elicitation estimation methods modelling"
    folders += " preferences results sets solvers"
    files = [path for folder in folders.split() for path in (PACKAGE / folder).glob("*.py")]
    files.append(PACKAGE / "formulation.py")
    bare = [path.name for path in files if re.search(r"\de-\d|\b0\.0000", path.read_text())]
    assert bare == ["rounding.py"]
